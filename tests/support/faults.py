"""Faults that a forked agent can be given."""

import itertools
import os
import signal
import threading

from agent.engine import Engine
from agent.ingest.message import GatewayRequest, Message
from agent.line.planning import PlanRequest
from agent.service.broker import oversize
from agent.service.broker.link import BrokerLink
from agent.service.broker.outbox import Outbox
from agent.service.journal import Journal


def die(*_):
    os.kill(os.getpid(), signal.SIGKILL)


def wrap(owner, name, before):
    original = getattr(owner, name)

    def wrapped(*arguments, **options):
        before(*arguments)
        return original(*arguments, **options)

    setattr(owner, name, wrapped)


def fail_search(request, *_):
    if request.policy == "best":
        raise ZeroDivisionError


def hang_first_search(request, *_, searches=itertools.count()):  # noqa: B008
    if request.policy == "best" and next(searches) == 0:
        threading.Event().wait()


def fail_to_store_a_marked_tube(_journal, batch):
    if any("unstorable" in (row or "") for row in batch.changes.values()):
        raise KeyError


def choke(_engine, step):
    if isinstance(step, Message) and b"poison" in step.body:
        raise KeyError


def ask_gateways(link, *_):
    link.send([GatewayRequest("absent", "rebirth", b"1"), GatewayRequest(None, "rebirth", b"2")])


FAULTS = {
    "asks-gateways": (BrokerLink, "acknowledge", ask_gateways),
    "no-room-for-oversize": (BrokerLink, "start", lambda *_: setattr(oversize, "MAX_STORED_BYTES", 0)),
    "die-before-commit": (Journal, "commit", lambda _, batch: batch.orders and die()),
    "die-before-ack": (BrokerLink, "acknowledge", die),
    "die-before-publish": (BrokerLink, "send", die),
    "die-before-confirm": (Outbox, "confirm", die),
    "search-raises": (PlanRequest, "solve", fail_search),
    "search-hangs": (PlanRequest, "solve", hang_first_search),
    "engine-chokes": (Engine, "apply", choke),
    "state-unstorable": (Journal, "commit", fail_to_store_a_marked_tube),
}
