"""The one core that the worker, replay and the simulations all drive."""

import json
from collections.abc import Mapping
from typing import Any

from agent.config import Config
from agent.engine import steps
from agent.engine.steps import Effects, Refusal, Step
from agent.errors import InputError
from agent.ingest import Decoder
from agent.ingest.message import Message
from agent.line import dispatch, doubts, intake, progress, storage, tickets, upsets
from agent.line.describe import describe_line, explain_line
from agent.line.model.events import Event, MachineStatus, Rejection
from agent.line.model.view import LineView, PlanView
from agent.line.planner import Planner
from agent.line.repeats import Memory, digest

# Only unacknowledged messages are redelivered, and a consumer holds far fewer than this.
MESSAGES_REMEMBERED = 5000
# On a fresh link an acknowledgement has long arrived by then, and an equal body is a new event, such as `idle` again.
ACKNOWLEDGED_AFTER_S = 15
CLOCK_JITTER_S = 1.0


class Engine:
    """Turns steps into orders, with no I/O, threads or clock of its own.

    `rows` is the state that `take_changes` has given so far. Without `follow_reports`, a status counts only for
    downtime and all progress is assumed.
    """

    def __init__(
        self, config: Config, epoch: int, rows: Mapping[str, str] | None = None, *, follow_reports: bool = True
    ) -> None:
        rows = rows or {}
        try:
            self._line = line = storage.load_line(config.rules, epoch, rows)
            self._messages = Memory("messages", MESSAGES_REMEMBERED, ACKNOWLEDGED_AFTER_S, rows)
            tags = json.loads(rows["tags"]) if "tags" in rows else None
        except InputError:
            raise
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"the stored state is damaged: {error!r}") from error
        planning = config.planning
        self._decoder = Decoder(
            config.sources, config.line.timezone, planning.settle_s, tags, clock_skew_s=planning.clock_skew_s
        )
        self._planner = Planner(line)
        self._follow_reports = follow_reports
        self._explained: tuple[PlanView, dict[str, Any] | None] | None = None
        self.config = config
        for state in line.machines.values():
            state.reports &= follow_reports
        progress.advance(line, line.head.progress_at)

    @property
    def now(self) -> float:
        return self._line.now

    @property
    def epoch(self) -> int:
        return self._line.head.epoch

    @property
    def busy(self) -> bool:
        """Whether tubes are on the line."""
        return bool(self._line.tubes)

    @property
    def searching(self) -> bool:
        """Whether a plan request is open. The rows leave it out, so they are a whole snapshot only when none is."""
        return self._planner.searching

    @property
    def wake_at(self) -> float | None:
        """When the next `Tick` is needed, if no other step comes first."""
        line = self._line
        if not line.head.fresh:
            return None
        times = [line.next_progress_at, line.head.release_at, doubts.next_give_up_at(line)]
        soonest = min(
            (at for at in (*times, self._planner.wake_at, self._decoder.wake_at) if at is not None), default=None
        )
        if soonest is None:
            return None
        # Steps are timed to the microsecond, so a time between two is served by the later one.
        rounded = _whole_us(soonest)
        return max(rounded if rounded >= soonest else _whole_us(rounded + 1e-6), line.now)

    def apply(self, step: Step) -> Effects:
        line, effects = self._line, Effects()
        if isinstance(step, Message):
            self._move_clock(step.at)
            self._receive(step, effects)
        else:
            self._follow_clock_step(step)
            self._move_clock(step.at)
            self._control(step, effects)
        if line.orders or line.finished:
            effects.orders, effects.finished, line.orders, line.finished = line.orders, line.finished, [], []
        return effects

    def take_changes(self) -> dict[str, str | None]:
        """The rows of state that changed since the last call. None deletes a row."""
        rows = storage.take_changes(self._line) | self._messages.take_changes()
        if (tags := self._decoder.take_memory()) is not None:
            rows["tags"] = json.dumps(tags, separators=(",", ":"))
        return rows

    def view(self, at: float) -> LineView:
        """A picture of the line. Taking one changes no decision."""
        line = self._line
        at = max(at, line.now)
        if self._explained is None or self._explained[0] is not line.head.plan:
            self._explained = line.head.plan, explain_line(line, at)
        return describe_line(line, at, self._explained[1])

    def _receive(self, message: Message, effects: Effects) -> None:
        line = self._line
        key = digest(message.routing_key.encode(errors="surrogatepass") + b"\0" + message.body)
        if message.redelivered and key in self._messages:
            effects.duplicates += 1
            line.head.counts.duplicates += 1
            return
        self._messages.add(key, line.now)
        if self._decoder.wake_at is not None:
            self._expire(effects)
        for event in self._decoder.decode(message):
            self._take(message, event, effects)

    def _expire(self, effects: Effects) -> None:
        for message, event in self._decoder.expire(self._line.now):
            self._take(message, event, effects)

    def _take(self, message: Message, event: Event | Rejection, effects: Effects) -> None:
        if not self._follow_reports and isinstance(event, MachineStatus):
            event = event.model_copy(update={"tube_id": None, "piece_id": None})
        outcome = intake.take(self._line, event)
        if isinstance(outcome, Rejection):
            effects.refusals.append(Refusal(message, outcome, None if isinstance(event, Rejection) else event))
        elif outcome == "duplicate":
            effects.duplicates += 1
        elif not isinstance(event, Rejection):
            effects.applied.append(event)

    def _control(self, step: Step, effects: Effects) -> None:
        line = self._line
        match step:
            case steps.Tick():
                self._tick(effects)
            case steps.Replan():
                self._planner.schedule()
            case steps.Planned():
                self._planner.adopt(step.solution)
            case steps.Confirmed():
                tickets.confirm(line, step.order_ids)
            case steps.Link():
                line.head.fresh = step.fresh
                line.touch()
            case steps.Started():
                line.head.fresh = False
                if self.busy:
                    self._planner.start_over("the agent started")
            case steps.Restored():
                upsets.start_epoch(line, step.epoch)
            case steps.LogEnded():
                progress.advance(line, line.now)
                upsets.stop_listening(line)

    def _tick(self, effects: Effects) -> None:
        line = self._line
        if line.head.fresh:
            self._messages.expire(line.now)
            # In a backlog, the product that a tag arrival waits for may still be unread.
            self._expire(effects)
            progress.advance(line, line.now)
            doubts.set_aside_overdue(line)
            progress.advance(line, line.now)
            dispatch.release_orders(line)
            effects.request = self._planner.ask()
        progress.count_time(line)

    def _move_clock(self, at: float) -> None:
        line = self._line
        if at > line.now:
            line.head.now_at = _whole_us(at)
            line.seen.expire(line.now)

    def _follow_clock_step(self, step: Step) -> None:
        if isinstance(step, steps.ClockStepped):
            by_s = step.by_s
        elif isinstance(step, steps.Started | steps.Restored) and step.at < self.now - CLOCK_JITTER_S:
            by_s = _whole_us(step.at) - self.now
        else:
            return
        upsets.shift_clock(self._line, by_s)
        self._messages.shift_clock(by_s)
        self._decoder.shift_clock(by_s)
        self._planner.start_over("the clock stepped")


def _whole_us(at: float) -> float:
    """A log keeps microseconds, and a replay must see the very times that the live run saw."""
    return round(at, 6)
