"""The agent's time on one node, from connecting until something breaks."""

import time
from collections.abc import Callable

import structlog

from agent.config.service import BrokerSettings
from agent.service.broker import ownership
from agent.service.broker.connection import Connection, connect_any
from agent.service.broker.consumer import EventConsumer
from agent.service.broker.declarer import DeclareError, Declarer
from agent.service.broker.layout import Layout
from agent.service.broker.outbox import Outbox
from agent.service.broker.ownership import LineTakenError, Rival
from agent.service.broker.senders import (
    DeadLetterSender,
    OrderSender,
    OversizeSender,
    RequestSender,
    Sender,
    log_differences,
)
from agent.service.inbox import Inbox
from agent.service.link import STARTING

UNANSWERED_S = 5

log = structlog.get_logger()


class Session:
    """Two connections, as a broker under an alarm stops reading any that publishes, acknowledgements and all."""

    def __init__(
        self,
        settings: BrokerSettings,
        layout: Layout,
        outbox: Outbox,
        first_node: int,
        check_running: Callable[[], None],
    ) -> None:
        self._settings = settings
        self._layout = layout
        self._outbox = outbox
        self._check_running = check_running
        name = f"tubeflow {layout.line} events"
        self.reading = connect_any(settings, name, first_node, store=outbox.oversize, while_waiting=check_running)
        self._declarer = Declarer(self.reading, layout)
        self._writing: Connection | None = None
        self._senders: list[Sender] = []
        self._locked = False
        self._route_problem: str | None = None
        self.consumer: EventConsumer | None = None

    @property
    def blocked(self) -> str | None:
        return self._writing.blocked if self._writing else None

    @property
    def problem(self) -> str | None:
        if reason := self.blocked:
            return f"broker {self.reading.address} has an alarm and takes no orders: {reason}"
        if self.consumer and time.monotonic() - self.consumer.answered_at > UNANSWERED_S:
            return f"broker {self.reading.address} is not answering for queue {self._layout.events_queue}"
        problems = [problem for sender in self._senders if (problem := sender.problem)]
        return self._route_problem or min(problems, key=lambda problem: problem == STARTING, default=None)

    def take_line(self, inbox: Inbox) -> EventConsumer:
        """Become the line's one agent, and begin to read and send. Raises LineTakenError if another is there."""
        layout, heartbeat_s = self._layout, self._settings.heartbeat_s
        self._locked = ownership.take_lock(self._declarer, layout, heartbeat_s)
        self._declarer.ensure_events_route()
        queue = layout.events_queue
        can_count = not self._declarer.is_hidden(queue)
        self.consumer = EventConsumer(self.reading, queue, inbox, self._outbox.oversize, can_count=can_count)
        if not ownership.start_alone(self.consumer, locked=self._locked):
            may_linger_s = ownership.dead_consumer_s(heartbeat_s, self.reading.broker_version)
            raise LineTakenError(Rival(f"queue {queue} has another consumer", may_linger_s))
        if not self._locked:
            log.warning("running without the line's lock; let this user configure the queue", queue=layout.lock)
        log_differences(self._declarer)
        self._start_senders()
        return self.consumer

    def reserve_epoch(self, at_least: int) -> int:
        assert self._writing is not None
        epoch = ownership.reserve_epoch(self._writing, self._layout, at_least)
        self.check()
        return epoch

    def check(self) -> None:
        self._check_running()
        if self._writing:
            self._writing.check()
        if self.consumer:
            self.consumer.check()

    def restore_events_route(self) -> None:
        """The lock is declared again too, as an operator or a policy may have deleted it."""
        try:
            if self._locked:
                self._locked = ownership.take_lock(self._declarer, self._layout, self._settings.heartbeat_s)
            self._declarer.ensure_events_route()
            self._route_problem = None
        except DeclareError as error:
            self._route_problem = str(error)

    def close(self, *, politely: bool) -> None:
        """The lock goes last, when nothing more can be sent."""
        if self.consumer:
            self.consumer.end("the connection was closed")
        if self._writing:
            self._writing.close(politely=politely)
        for sender in self._senders:
            sender.stop()
        self.reading.close(politely=politely)

    def _start_senders(self) -> None:
        name = f"tubeflow {self._layout.line} orders"
        self._writing = Connection(self._settings, self.reading.node, name, while_waiting=self.check)
        shared = self._writing, self._layout, self._outbox
        senders: list[Sender] = [OrderSender(*shared, machine) for machine in self._layout.order_keys]
        for sender in (*senders, DeadLetterSender(*shared), OversizeSender(*shared), RequestSender(*shared)):
            sender.start()
            self._senders.append(sender)
