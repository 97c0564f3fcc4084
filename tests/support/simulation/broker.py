"""A broker that keeps RabbitMQ's promises and no others, and remembers everything for the checks."""

from collections import deque
from dataclasses import dataclass


@dataclass(eq=False)
class Delivery:
    routing_key: str
    body: bytes
    redelivered: bool = False


class Broker:
    def __init__(self):
        self.confirmed = []
        self.ready = deque()
        self.unacknowledged = []
        self.orders = []
        self.dead_letters = []

    def publish(self, routing_key, body):
        self.confirmed.append(body)
        self.ready.append(Delivery(routing_key, body))

    def deliver(self, at_most):
        taken = [self.ready.popleft() for _ in range(min(at_most, len(self.ready)))]
        self.unacknowledged += taken
        return taken

    def acknowledge(self):
        self.unacknowledged.clear()

    def lose_consumer(self):
        for delivery in reversed(self.unacknowledged):
            delivery.redelivered = True
            self.ready.appendleft(delivery)
        self.unacknowledged.clear()
