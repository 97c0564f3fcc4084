"""The names of a line's exchanges, queues and bindings."""

from typing import NamedTuple

from agent.config import Config
from agent.errors import ConfigError

MQTT_EXCHANGE = "amq.topic"
MAX_NAME_BYTES = 255


class Binding(NamedTuple):
    exchange: str
    pattern: str


class Layout:
    def __init__(self, config: Config) -> None:
        self.line = config.line.id
        self.passive = config.broker.topology == "passive"
        self.events_exchange = config.broker.events_exchange
        self.dispatch_exchange = config.broker.dispatch_exchange
        self.events_queue = f"{self.line}.events"
        self.dead_letters = f"{self.line}.dead-letters"
        """The queue, and the fanout exchange in front of it."""
        self.lock = f"{self.line}.lock"
        """An exclusive queue, which the agent that runs the line holds."""
        self.epoch = f"{self.line}.epoch"
        """A queue that holds the line's latest epoch, and the fanout exchange in front of it."""
        self.order_keys = {machine: f"{self.line}.dispatch.{machine}" for machine in config.rules.topology.ordered}
        self.machine_queues = self.order_keys if config.broker.machine_queues else {}
        self._sources = [(source.exchange or self.events_exchange, source) for source in config.sources]
        self._refuse_sources_that_catch_orders()

    @property
    def orders_reach_mqtt(self) -> bool:
        return self.dispatch_exchange == MQTT_EXCHANGE

    @property
    def everything_of_the_line(self) -> Binding:
        return Binding(self.events_exchange, f"{self.line}.#")

    @property
    def event_bindings(self) -> list[Binding]:
        """Any key of the line will do, as the body's type decides; but none that an order could have."""
        own = [self.everything_of_the_line]
        if self.events_exchange == self.dispatch_exchange:
            endings = ("", ".*", ".tube.#", ".piece.#", ".machine.#", ".event.#", ".events.#")
            own = [Binding(self.events_exchange, f"{self.line}{ending}") for ending in endings]
        tags = [Binding(exchange, key) for exchange, source in self._sources for key in source.patterns]
        return list(dict.fromkeys([*own, *tags]))

    @property
    def topic_exchanges(self) -> list[str]:
        return sorted({self.dispatch_exchange, *(binding.exchange for binding in self.event_bindings)})

    def exchange_for(self, routing_key: str) -> str:
        """Where a gateway would publish a message with this key."""
        matching = (exchange for exchange, source in self._sources if source.matches(routing_key))
        return next(matching, self.events_exchange)

    def carries_tags(self, routing_key: str) -> bool:
        return any(source.format != "events" and source.matches(routing_key) for _, source in self._sources)

    def _refuse_sources_that_catch_orders(self) -> None:
        for exchange, source in self._sources:
            if exchange == self.dispatch_exchange and any(map(source.matches, self.order_keys.values())):
                raise ConfigError(
                    f"sources: routing_key {source.routing_key!r} on {exchange} would also catch the line's own "
                    f"orders ({self.line}.dispatch.*). Narrow it, or set another broker.dispatch_exchange"
                )
