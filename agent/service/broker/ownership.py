"""Which agent runs a line, and in which epoch."""

import random
import re
import time
from typing import NamedTuple

from pika.exceptions import ChannelClosedByBroker

from agent.service.broker.channel import Channel
from agent.service.broker.connection import Connection
from agent.service.broker.consumer import EventConsumer
from agent.service.broker.declarer import ACCESS_REFUSED, NOT_FOUND, RESOURCE_LOCKED, DeclareError, Declarer
from agent.service.broker.layout import Layout
from agent.service.broker.publisher import Publication, Publisher, UndeliveredError
from agent.service.clock import pause

TRIAL_ROUNDS = 4
DEAD_NODES_CONSUMER_S = 60
"""From RabbitMQ 4.3, a queue goes on counting the consumer of a node that died for this long."""


class Rival(NamedTuple):
    """Someone else has the line. If that lasts longer than `may_linger_s`, it is no dead connection."""

    sign: str
    may_linger_s: int

    def __str__(self) -> str:
        return f"{self.sign}: a second agent, or a dead connection that will time out"


class LineTakenError(Exception):
    def __init__(self, rival: Rival) -> None:
        super().__init__(str(rival))
        self.rival = rival


def take_lock(declarer: Declarer, layout: Layout, heartbeat_s: int) -> bool:
    """Hold the line's lock for as long as the connection lasts. False if this user may not declare it."""
    try:
        declarer.declare_exclusive(layout.lock)
    except DeclareError as error:
        if error.code == RESOURCE_LOCKED:
            sign = f"the line has another consumer, which holds the lock {layout.lock}"
            raise LineTakenError(Rival(sign, dead_connection_s(heartbeat_s))) from None
        if error.code != ACCESS_REFUSED:
            raise
        return False
    return True


def dead_connection_s(heartbeat_s: int) -> int:
    """The broker drops a silent connection after at most three heartbeats."""
    return 3 * heartbeat_s + 5


def dead_consumer_s(heartbeat_s: int, broker_version: str) -> int:
    version = tuple(map(int, re.findall(r"\d+", broker_version)[:2]))
    return dead_connection_s(heartbeat_s) + (DEAD_NODES_CONSUMER_S if version >= (4, 3) else 0)


def start_alone(consumer: EventConsumer, *, locked: bool) -> bool:
    """Begin to consume, and say whether no one else does. Even under the lock, a program without one may be there."""
    if consumer.can_count and consumer.counts().consumers:
        return False
    if locked or not consumer.can_count:
        consumer.start()
        return True
    pause(0.2)  # A rival may have been between two rounds of its own trial.
    return not consumer.counts().consumers and _wins_trial(consumer)


def _wins_trial(consumer: EventConsumer) -> bool:
    """Settle a race without the lock.

    The queue serves one consumer and counts only that one, so two that began together each see a count of 1.
    A delivery proves which is served. Failing that, each steps back at random moments: the first to do so sees the
    other and gives way.
    """
    for _ in range(TRIAL_ROUNDS):
        consumer.start()
        pause(random.uniform(0.05, 0.45))
        if not consumer.step_back():
            return True
        if consumer.counts().consumers or consumer.received:
            return False
    consumer.start()
    return True


def reserve_epoch(connection: Connection, layout: Layout, at_least: int) -> int:
    """An epoch later than any that the line has had. Only the agent that owns the line may ask."""
    try:
        return _reserve_on_broker(connection, layout, max(at_least, int(time.time())))
    except (DeclareError, UndeliveredError, ChannelClosedByBroker) as error:
        code = error.reply_code if isinstance(error, ChannelClosedByBroker) else error.code
        if code not in (ACCESS_REFUSED, NOT_FOUND):
            raise
    # Without the broker's record, take a second that passes wholly while this agent owns the line.
    now = time.time()
    pause(2 - now % 1)
    return max(at_least, int(now) + 1)


def _reserve_on_broker(connection: Connection, layout: Layout, at_least: int) -> int:
    exchange = Declarer(connection, layout).ensure_fanout_route(layout.epoch)
    with Channel(connection) as channel:
        earlier = list(iter(lambda: channel.fetch(layout.epoch), None))
        epoch = max([at_least, *(int(each.body) + 1 for each in earlier if re.fullmatch(rb"\d{1,15}", each.body))])
        Publisher(connection).publish([Publication(exchange, layout.epoch, str(epoch).encode())])
        if earlier:
            channel.acknowledge(0, multiple=True)
    return epoch
