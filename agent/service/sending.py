"""The writer's side of the outboxes: what the link has been given, and what it has confirmed."""

from agent.service.journal import Batch, Journal
from agent.service.link import PlantLink
from agent.service.outgoing import DeadLetter, OutgoingOrder

DEAD_LETTERS_AT_ONCE = 200


class Sending:
    """Dead letters are read back from the journal a few at a time, so a flood of them takes no memory."""

    def __init__(self, journal: Journal, link: PlantLink) -> None:
        self._journal = journal
        self._link = link
        self._issued_at: dict[str, float] = {}
        self._letters_out = 0
        self._letters_left = True
        self.confirmed_orders: list[str] = []
        self.confirmed_letters: list[int] = []

    @property
    def unconfirmed_orders(self) -> int:
        return len(self._issued_at)

    @property
    def oldest_issued_at(self) -> float | None:
        return next(iter(self._issued_at.values()), None)

    def collect(self) -> None:
        """Confirms are kept here until a batch has stored them."""
        for each in self._link.take_confirmed():
            if isinstance(each, DeadLetter):
                self.confirmed_letters.append(each.number)
            else:
                self.confirmed_orders.append(each.order_id)

    def resume(self) -> None:
        """Send what an earlier process left unconfirmed."""
        self._send_orders(self._journal.unconfirmed_orders())

    def follow(self, committed: Batch) -> None:
        for order_id in committed.confirmed_orders:
            del self._issued_at[order_id]
        self._letters_out -= len(committed.confirmed_dead_letters)
        self._letters_left |= bool(committed.dead_letters)
        self.confirmed_orders, self.confirmed_letters = [], []
        self._send_orders(committed.orders)

    def send_dead_letters(self) -> None:
        if self._letters_left and not self._letters_out:
            letters = self._journal.dead_letters(DEAD_LETTERS_AT_ONCE)
            self._letters_out, self._letters_left = len(letters), bool(letters)
            if letters:
                self._link.send(letters)

    def _send_orders(self, orders: list[OutgoingOrder]) -> None:
        if orders:
            self._issued_at.update((order.order_id, order.issued_at) for order in orders)
            self._link.send(orders)
