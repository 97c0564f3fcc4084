"""The agent's time on one node, from connecting until something breaks."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import cast

import structlog

from agent.config.service import BrokerSettings
from agent.ingest.message import MAX_BODY_BYTES
from agent.scheduling import Machine
from agent.service.broker import envelope
from agent.service.broker.connection import Connection, connect_any
from agent.service.broker.consumer import EventConsumer
from agent.service.broker.internals import SpooledBody
from agent.service.broker.layout import Layout
from agent.service.broker.outbox import Lane, Outbox
from agent.service.broker.publisher import Publication, Publisher, UndeliveredError
from agent.service.broker.topology import Topology, TopologyError
from agent.service.inbox import Inbox
from agent.service.outgoing import DeadLetter, OutgoingOrder

HELD_DELIVERIES = 8
"""With bodies at their limit, this bounds the memory that pika takes."""
UNANSWERED_S = 5
CONFIRM_TIMEOUT_S = 10

log = structlog.get_logger()


class Session:
    """Two connections, as a broker under an alarm stops reading any that publishes, acknowledgements and all."""

    def __init__(
        self,
        settings: BrokerSettings,
        layout: Layout,
        inbox: Inbox,
        spool_dir: Path,
        first_node: int,
        check_running: Callable[[], None],
    ) -> None:
        self._layout = layout
        self._inbox = inbox
        self._spool_dir = spool_dir
        self._check_running = check_running
        self._topology_problem: str | None = None
        with ExitStack() as stack:
            self.reading = connect_any(
                settings, f"tubeflow {layout.line} events", first_node, work_queue=HELD_DELIVERIES
            )
            stack.callback(self.reading.close, politely=False)
            self._writing = Connection(settings, self.reading.node, f"tubeflow {layout.line} orders")
            stack.pop_all()
        self._topology = Topology(self.reading, layout, passive=settings.topology == "passive")
        self._publisher = Publisher(self._writing, self.check, CONFIRM_TIMEOUT_S)
        self._oversize_publisher = Publisher(self._writing, self.check)
        self.consumer: EventConsumer | None = None

    @property
    def blocked(self) -> str | None:
        return self._writing.blocked

    @property
    def problem(self) -> str | None:
        if reason := self.blocked:
            return f"broker {self.reading.address} has an alarm and takes no orders: {reason}"
        if self.consumer and time.monotonic() - self.consumer.answered_at > UNANSWERED_S:
            return f"broker {self.reading.address} is not answering"
        return self._topology_problem

    def claim(self) -> bool:
        """Set up the topology and begin to consume. False if another consumer has the line's events."""
        self._topology.ensure()
        queue = self._layout.events_queue
        self.consumer = EventConsumer(self.reading, queue, self._inbox, self._spool_dir, self._keep_oversize)
        if not self.consumer.claim():
            return False
        for queue, difference in self._topology.differences.items():
            log.warning("using a queue that was declared with other arguments", queue=queue, difference=difference)
        return True

    def check(self) -> None:
        self._check_running()
        self._writing.check()
        if self.consumer:
            self.consumer.check()

    def restore_topology(self) -> None:
        """The broker tells no one that an exchange or binding has gone."""
        try:
            self._topology.ensure()
            self._topology_problem = None
        except TopologyError as error:
            self._topology_problem = str(error)

    def send(self, outbox: Outbox) -> None:
        """One round: the next order of each machine, and the waiting dead letters."""
        for machine, lane in outbox.orders.items():
            if lane.is_due:
                self._send_order(outbox, machine, lane)
        if outbox.dead_letters.is_due:
            self._send_dead_letters(outbox, outbox.dead_letters)

    def close(self, *, politely: bool) -> None:
        if self.consumer:
            self.consumer.end("the connection was closed")
        self._writing.close(politely=politely)
        self.reading.close(politely=politely)

    def _send_order(self, outbox: Outbox, machine: Machine, lane: Lane) -> None:
        """Only one at a time: were two under way, the broker could refuse the first and take the second."""
        order = cast(OutgoingOrder, lane.waiting[0])
        exchange = self._layout.dispatch_exchange
        try:
            self._topology.ensure_order_route(machine)
            self._publisher.publish(
                [Publication(exchange, order.routing_key, order.body, order.order_id, "application/json")]
            )
        except (TopologyError, UndeliveredError) as error:
            lane.fail(f"order {order.order_id} is waiting: {error}")
        else:
            outbox.confirm(lane, 1)

    def _send_dead_letters(self, outbox: Outbox, lane: Lane) -> None:
        letters = cast(list[DeadLetter], [lane.waiting[index] for index in range(len(lane.waiting))])
        try:
            self._topology.ensure_dead_letter_route()
            self._publisher.publish([self._dead_letter(letter) for letter in letters])
        except (TopologyError, UndeliveredError) as error:
            lane.fail(f"dead letters are waiting: {error}")
        else:
            outbox.confirm(lane, len(letters))

    def _keep_oversize(self, routing_key: str, body: SpooledBody) -> None:
        reason = f"the body has {body.size:,} bytes; the limit is {MAX_BODY_BYTES:,}"
        letter = DeadLetter(time.time(), routing_key, b"", "too_large", reason)
        self._oversize_publisher.publish([self._dead_letter(letter, body)])

    def _dead_letter(self, letter: DeadLetter, spooled: SpooledBody | None = None) -> Publication:
        return envelope.dead_letter(letter, self._topology.dead_letter_exchange, self._layout.dead_letters, spooled)
