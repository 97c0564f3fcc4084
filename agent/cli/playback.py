"""`tubeflow replay --to-broker`: publishing a log at its own pace."""

import math
import sys
import time
from collections.abc import Iterator
from zoneinfo import ZoneInfo

from agent.config import Config
from agent.errors import InputError, UnavailableError
from agent.ingest.logs import Entry, Unreadable
from agent.ingest.message import Message
from agent.replay.outputs import RejectionList
from agent.replay.retime import Retiming
from agent.service.broker.client import Client
from agent.views.text import counted

MIN_SPEED = 0.001
CHECK_EVERY_S = 1


def play_back(entries: Iterator[Entry], config: Config, speed: float, *, keep_times: bool) -> None:
    if not MIN_SPEED <= speed < math.inf:
        raise InputError(f"--speed must be a number from {MIN_SPEED} up, not {speed:g}")
    unreadable = RejectionList(sys.stderr)
    retiming: Retiming | None = None
    published = 0
    with Client(config) as client:
        client.declare()
        for entry in entries:
            if isinstance(entry, Unreadable):
                unreadable.add_unreadable(entry)
            elif isinstance(entry, Message):
                retiming = retiming or Retiming(entry.at, time.time(), speed, ZoneInfo(config.line.timezone))
                _wait_until(retiming.moved(entry.at), client)
                _publish(client, config, entry, entry.body if keep_times else retiming.body(entry))
                published += 1
    print(f"{counted(published, 'message')} published.")


def _wait_until(at: float, client: Client) -> None:
    while (wait_s := at - time.time()) > 0:
        client.check()
        time.sleep(min(wait_s, CHECK_EVERY_S))


def _publish(client: Client, config: Config, message: Message, body: bytes) -> None:
    key = message.routing_key
    if not key.startswith(f"{config.line.id}.") and not any(source.matches(key) for source in config.sources):
        key = f"{config.line.id}.replayed"  # The log holds no key that would reach the line's queue.
    try:
        client.publish(key, body)
    except UnavailableError as error:
        raise UnavailableError(f"{message.origin}: not published, though everything before it was: {error}") from None
