"""The engine and the journal, kept in step."""

from collections.abc import Sequence

from agent.config import Config
from agent.engine import Effects, Engine, Restored, Step
from agent.errors import ConfigError, InputError
from agent.service.journal import Batch, Journal, JournalError, JournalUnwritableError


class EngineFailedError(Exception):
    """A fault in the agent. Nothing of the batch was stored. `step` is None if all steps had been applied."""

    def __init__(self, step: Step | None) -> None:
        super().__init__(f"the engine failed on {type(step).__name__ if step else 'storing its state'}")
        self.step = step


class DurableEngine:
    """The engine never runs ahead of the disk: before a retry it is loaded afresh, as after a crash."""

    def __init__(self, config: Config, journal: Journal) -> None:
        self.has_started = False
        self._config = config
        self._journal = journal
        self._restored_epoch = 0
        self.engine = self._load()

    @property
    def needs_epoch(self) -> bool:
        """Nothing may be recorded until `take_epoch` has been called."""
        return self._journal.is_unused or (self._journal.is_backup and not self._restored_epoch)

    def take_epoch(self, epoch: int) -> None:
        if self._journal.is_backup:
            self._restored_epoch = epoch
        else:
            self._journal.begin(epoch)
            self._reload()

    def starting_steps(self, at: float) -> list[Step]:
        """What the first batch after a load must begin with."""
        started = self.engine.started(at)
        return [started, Restored(at, self._restored_epoch)] if self._journal.is_backup else [started]

    def record(self, steps: Sequence[Step], batch: Batch) -> list[tuple[Step, Effects]]:
        """Apply steps and commit them with `batch`, or raise and leave no trace of them."""
        outcomes = []
        step: Step | None = None
        try:
            for step in steps:
                effects = self.engine.apply(step)
                batch.add(step, effects)
                outcomes.append((step, effects))
            step = None
            batch.changes = self.engine.take_changes()
            self._journal.commit(batch)
        except JournalUnwritableError:
            self._reload()
            raise
        except (JournalError, ConfigError):
            raise
        except Exception as error:
            self._reload()
            raise EngineFailedError(step) from error
        self.has_started = True
        return outcomes

    def _reload(self) -> None:
        self.has_started = False
        self.engine = self._load()

    def _load(self) -> Engine:
        try:
            return Engine(self._config, self._journal.epoch, self._journal.state())
        except ConfigError:
            raise
        except (InputError, JournalError) as error:
            # Not the kind that the worker retries: there is no engine to go on with.
            cause = error.cause if isinstance(error, JournalError) else str(error)
            raise JournalError(self._journal.path, cause) from error
