"""Faults that a forked agent can be given."""

import itertools
import os
import signal
import threading

from agent.engine import Engine
from agent.ingest.message import Message
from agent.line.planning import PlanRequest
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


def choke(_engine, step):
    if isinstance(step, Message) and b"poison" in step.body:
        raise KeyError


FAULTS = {
    "die-before-commit": (Journal, "commit", lambda _, batch: batch.orders and die()),
    "die-before-ack": (BrokerLink, "acknowledge", die),
    "die-before-publish": (BrokerLink, "send", die),
    "die-before-confirm": (Outbox, "confirm", die),
    "search-raises": (PlanRequest, "solve", fail_search),
    "search-hangs": (PlanRequest, "solve", hang_first_search),
    "engine-chokes": (Engine, "apply", choke),
}
