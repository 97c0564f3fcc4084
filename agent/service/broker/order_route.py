"""How one machine's orders get to its gateway, and when one counts as delivered."""

from agent.service.broker.declarer import ACCESS_REFUSED, Declarer
from agent.service.broker.layout import Layout
from agent.service.broker.publisher import Publication, Publisher, UndeliveredError, UnroutableError
from agent.service.outgoing import OutgoingOrder


class OrderRoute:
    """The broker returns an order only if no queue at all takes it.

    On the MQTT exchange, a machine queue that no one reads would so hide that an MQTT gateway is away. There the queue
    is left unbound and gets its copy directly, and the order waits until a subscriber or the queue's reader has it.
    """

    def __init__(self, declarer: Declarer, layout: Layout, machine: str) -> None:
        self._declarer = declarer
        self._layout = layout
        self._key = layout.order_keys[machine]
        self._has_queue = machine in layout.machine_queues
        self._copies_directly = self._has_queue and layout.orders_reach_mqtt and not layout.passive
        self._copied: str | None = None
        self._queue_may_exist = True

    def ensure(self) -> None:
        exchange = self._layout.dispatch_exchange
        self._declarer.ensure_exchange(exchange)
        if self._has_queue:
            self._declarer.ensure_queue(self._key)
            change = self._declarer.unbind if self._copies_directly else self._declarer.bind
            change(self._key, exchange, self._key)

    def deliver(self, order: OutgoingOrder, publisher: Publisher) -> None:
        """The route is declared before each order, so that a tap can't stand in for a queue that was deleted."""
        publication = Publication(
            self._layout.dispatch_exchange, order.routing_key, order.body, order.order_id, "application/json"
        )
        self.ensure()
        if self._copies_directly and self._copied != order.order_id:
            self._copy(publication, publisher)
        try:
            publisher.publish([publication])
        except UnroutableError as error:
            if not self._copies_directly:
                raise
            if self._unread_orders():
                raise UndeliveredError(f"no gateway is there: {error}, and no one reads that queue") from None

    def warning(self) -> str | None:
        """Where the queue can't be unbound, an order that vanishes this way can only be noticed."""
        if self._layout.orders_reach_mqtt and not self._copies_directly and self._unread_orders():
            return (
                f"orders lie unread in queue {self._key}, so an MQTT gateway that is away would miss them. If the "
                "gateway uses MQTT, set broker.machine_queues = false and delete that queue; if not, start the gateway"
            )
        return None

    def _copy(self, publication: Publication, publisher: Publisher) -> None:
        try:
            publisher.publish([publication._replace(exchange="")])
            self._copied = publication.message_id
        except UndeliveredError as error:
            if error.code != ACCESS_REFUSED:
                raise
            self._copies_directly = False  # This user may not write to the default exchange.
            self.ensure()

    def _unread_orders(self) -> int:
        # Each look-up of a queue that isn't there would be an error in the broker's log.
        counts = self._declarer.counts(self._key) if self._queue_may_exist else None
        self._queue_may_exist = self._has_queue or counts is not None
        return counts.messages if counts and not counts.consumers else 0
