"""A decoder that restarts from its stored form before every message, so tests also show what outlasts a restart."""

import json

from agent.ingest import Decoder, Message, Source
from agent.line.model.events import Rejection
from tests.support.gateway_messages import T0, body


def summary(event):
    """An event in a few words, or a rejection's cause."""
    if isinstance(event, Rejection):
        return event.cause
    fields = event.model_dump(exclude_defaults=True, exclude={"ts", "type"})
    kind = [] if event.type in ("machine.status", "tube.arrived") else [event.type.partition(".")[2]]
    return " ".join([*kind, *fields.values()])


class TagFeed:
    def __init__(self, *sources, memory=None):
        self.sources = [each if isinstance(each, Source) else Source(**each) for each in sources]
        self.memory, self.names = memory, None
        self.decoder = Decoder(self.sources, "UTC", 2, memory)
        self.events, self.requests = [], []

    def restart(self):
        stored = (self.decoder.take_memory() or self.memory, self.decoder.take_names() or self.names)
        self.memory, self.names = json.loads(json.dumps(stored, allow_nan=False))
        self.decoder = Decoder(self.sources, "UTC", 2, self.memory, names=self.names)

    def take(self, message):
        self.restart()
        self.events = [event for _, event in self.decoder.expire(message.at)] + self.decoder.decode(message)
        self.requests += self.decoder.take_requests()
        return [summary(event) for event in self.events]

    def send(self, after_s, value, key="gw"):
        return self.take(Message(T0 + after_s, key, body(value)))

    def wait(self, after_s):
        self.restart()
        return [summary(event) for _, event in self.decoder.expire(T0 + after_s)]

    def health(self, after_s):
        self.restart()
        return self.decoder.health(T0 + after_s)

    def problems(self, after_s):
        return {tag.tag: tag.problem for tag in self.health(after_s).tags if tag.problem}

    def offline(self):
        return [gateway.name for gateway in self.health(0).gateways if gateway.offline]

    def warnings(self):
        self.restart()
        return self.decoder.warnings()
