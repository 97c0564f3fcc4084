"""The engine and the journal, kept in step."""

from collections.abc import Sequence

import structlog

from agent.config import Config
from agent.engine import Effects, Engine, Restored, Started, Step
from agent.errors import InputError
from agent.ingest.message import Message
from agent.service.journal import Batch, Journal, JournalError, JournalUnwritableError

log = structlog.get_logger()


class Ledger:
    """The engine never runs ahead of the disk: before a retry it is loaded afresh, as after a crash."""

    def __init__(self, config: Config, journal: Journal) -> None:
        self.has_started = False
        self._config = config
        self._journal = journal
        self.engine = self._load()

    def starting_steps(self, at: float) -> list[Step]:
        """What the first batch after a load must begin with."""
        if self._journal.is_backup:
            return [Started(at), Restored(at, self._journal.new_epoch())]
        return [Started(at)]

    def record(self, steps: Sequence[Step], batch: Batch) -> list[tuple[Step, Effects]]:
        """Apply steps and commit them with `batch`, or raise and leave no trace of them."""
        outcomes = []
        for step in steps:
            try:
                effects = self.engine.apply(step)
            except Exception as error:
                if not isinstance(step, Message):
                    raise
                raise self._poisoned(step, error) from error
            batch.add(step, effects)
            outcomes.append((step, effects))
        batch.changes = self.engine.take_changes()
        try:
            self._journal.commit(batch)
        except JournalUnwritableError:
            self._reload()
            raise
        self.has_started = True
        return outcomes

    def _poisoned(self, message: Message, error: Exception) -> "PoisonError":
        log.error("the agent failed on a message", routing_key=message.routing_key, exc_info=error)
        self._reload()
        return PoisonError(message, f"the agent failed on this message ({type(error).__name__}); see its log")

    def _reload(self) -> None:
        self.has_started = False
        self.engine = self._load()

    def _load(self) -> Engine:
        try:
            return Engine(self._config, self._journal.epoch, self._journal.state())
        except (InputError, JournalError) as error:
            # Not the kind that the worker retries: there is no engine to go on with.
            cause = error.cause if isinstance(error, JournalError) else str(error)
            raise JournalError(self._journal.path, cause) from error


class PoisonError(Exception):
    """A fault in the agent, set off by one message. That message must not stop the line."""

    def __init__(self, message: Message, reason: str) -> None:
        super().__init__(reason)
        self.message = message
