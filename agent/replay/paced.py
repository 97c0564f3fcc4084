"""The simulated plant on a running clock, beside a worker on another thread or across a broker."""

import json
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue

import structlog

from agent.files.values import shown
from agent.line.model.orders import Order
from agent.simulator import Plant, PlantEvent
from agent.simulator.tubes import read_time

LONGEST_WAIT_S = 0.2

log = structlog.get_logger()


class PacedPlant:
    def __init__(self, plant: Plant, now: Callable[[], float], speed: float = 1) -> None:
        self.plant = plant
        self._now = now
        self._speed = speed
        self._orders: SimpleQueue[bytes] = SimpleQueue()
        self._unsent: deque[PlantEvent] = deque()

    def on_order(self, body: bytes) -> None:
        """Take an order, from any thread."""
        self._orders.put(body)

    def turn(self, publish: Callable[[str, bytes], None]) -> list[Order]:
        """Wait briefly for an order or the plant's next move, act on it, and return the orders that came."""
        bodies = []
        with suppress(Empty):
            wait_s = (self.plant.next_at - self._now()) / self._speed
            bodies.append(self._orders.get(timeout=min(max(wait_s, 0), LONGEST_WAIT_S)))
            while True:
                bodies.append(self._orders.get_nowait())
        orders = [order for order in map(self._read, bodies) if order]
        self._unsent += self.plant.advance(self._now())
        self.plant.receive(json.loads(order.body()) for order in orders)
        self.send(publish)
        return orders

    def send(self, publish: Callable[[str, bytes], None]) -> None:
        """Publish the plant's events. One whose publishing raises is kept for the next try."""
        self._unsent += self.plant.advance(self.plant.floor.now)
        while self._unsent:
            message = self._unsent[0].message()
            publish(message.routing_key, message.body)
            self._unsent.popleft()

    def _read(self, body: bytes) -> Order | None:
        try:
            order = Order.model_validate_json(body)
            for start_at in (order.start_at, *(piece.start_at for piece in order.pieces)):
                read_time(start_at)
        except ValueError:
            log.warning("a message that is no order is ignored", begins=shown(body.decode(errors="replace")))
            return None
        return order
