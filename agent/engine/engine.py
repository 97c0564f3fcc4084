"""The one core that the worker, replay and the simulations all drive."""

import json
from collections.abc import Mapping
from typing import Any

from agent.config import Config
from agent.engine import steps
from agent.engine.settings import RELEASE, settings_of, with_settings
from agent.engine.steps import Effects, Refusal, Step
from agent.errors import InputError
from agent.ingest import Decoder, FeedHealth
from agent.ingest.message import Message
from agent.line import storage
from agent.line.describe import count_time, describe_line
from agent.line.dispatch import issuing, release
from agent.line.model.events import Event, MachineStatus, Rejection
from agent.line.model.repeats import Memory, digest
from agent.line.model.topology import VEHICLE
from agent.line.model.view import LineView, TubeView
from agent.line.planning.figures import expected_finish_at, explain_line
from agent.line.planning.planner import Planner
from agent.line.tracking import assumed, intake, recovery, rule_changes, timeouts

# Only unacknowledged messages are redelivered, and a consumer holds far fewer than this.
MESSAGES_REMEMBERED = 5000
# On a fresh link an acknowledgement has long arrived by then, and an equal body is a new event, such as `idle` again.
ACKNOWLEDGED_AFTER_S = 15
CLOCK_JITTER_S = 1.0


class Engine:
    """Turns steps into orders, with no I/O, threads or clock of its own.

    `rows` is the state that `take_changes` has given so far. Without `follow_reports`, a status counts only for
    downtime and all progress is assumed. With `stored_settings`, the settings in `rows` replace those of `config`.
    Raises a ConfigError if the work in progress doesn't fit the config's stages.
    """

    def __init__(
        self,
        config: Config,
        epoch: int,
        rows: Mapping[str, str] | None = None,
        *,
        follow_reports: bool = True,
        stored_settings: bool = False,
    ) -> None:
        rows = rows or {}
        if stored_settings and "settings" in rows:
            config = with_settings(config, rows["settings"])
        try:
            self._line = line = storage.load_line(config.rules, epoch, rows)
            self._messages = Memory("messages", MESSAGES_REMEMBERED, ACKNOWLEDGED_AFTER_S, rows)
            self._tag_rows = {key: rows[key] for key in ("tags", "tag_names") if key in rows}
            self._use(config)
        except InputError:
            raise
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"the stored state is damaged: {error!r}") from error
        self._unstored = {} if rows.get("settings") == self.settings else {"settings": self.settings}
        self._planner = Planner(line)
        self._explained: tuple[object, dict[str, Any] | None] | None = None
        line.follows_reports = follow_reports
        for state in () if follow_reports else line.machines.values():
            state.reporting, state.spell = "nothing", None
        if line.state.fresh:
            assumed.advance(line, line.state.progress_at)

    @property
    def now(self) -> float:
        return self._line.now

    @property
    def epoch(self) -> int:
        return self._line.state.epoch

    @property
    def busy(self) -> bool:
        """Whether the line has work that it will do by itself. A suspended tube waits for an event."""
        return bool(self._line.sequence) or any(tube.suspended is None for tube in self._line.aside)

    @property
    def finish_at(self) -> float | None:
        """When the last known piece is expected to be done."""
        return expected_finish_at(self._line)

    @property
    def searching(self) -> bool:
        """Whether a plan request is open. The rows leave it out, so they are a whole snapshot only when none is."""
        return self._planner.searching

    @property
    def wake_at(self) -> float | None:
        """When the next `Tick` is needed, if no other step comes first."""
        line = self._line
        if not line.state.fresh:
            return None
        times = [line.next_progress_at, line.state.release_at, timeouts.next_timeout_at(line)]
        soonest = min(
            (at for at in (*times, self._planner.wake_at, self._decoder.wake_at) if at is not None), default=None
        )
        if soonest is None:
            return None
        # Steps are timed to the microsecond, so a time between two is served by the later one.
        rounded = _whole_us(soonest)
        return max(rounded if rounded >= soonest else _whole_us(rounded + 1e-6), line.now)

    def started(self, at: float) -> steps.Started:
        """The step that begins a run, and records the settings that it runs on."""
        return steps.Started(at, self.settings, RELEASE)

    def apply(self, step: Step) -> Effects:
        line, effects = self._line, Effects()
        if isinstance(step, Message):
            self._move_clock(step.at)
            self._receive(step, effects)
        else:
            if isinstance(step, steps.Started) and step.settings not in (None, self.settings):
                self._switch_settings(step.settings or "")
            self._follow_clock_step(step)
            self._move_clock(step.at)
            self._control(step, effects)
        if line.orders or line.finished:
            effects.orders, effects.finished, line.orders, line.finished = line.orders, line.finished, [], []
            for tube in effects.finished if self.config.sources else ():
                self._decoder.count_finished_tube(_starts_by_machine(tube))
        return effects

    def take_changes(self) -> dict[str, str | None]:
        """The rows of state that changed since the last call. None deletes a row."""
        self._take_tag_rows()
        rows = storage.take_changes(self._line) | self._messages.take_changes() | self._unstored
        self._unstored = {}
        return rows

    def view(self, at: float) -> LineView:
        """A picture of the line. Taking one changes no decision."""
        line = self._line
        at, version = max(at, line.now), (line.state.plan.plan_id, line.state.forecast_at, bool(line.sequence))
        if self._explained is None or self._explained[0] != version:
            self._explained = version, explain_line(line, at)
        return describe_line(line, at, self._explained[1])

    def gateway_health(self, at: float) -> FeedHealth:
        return self._decoder.health(at)

    def gateway_warnings(self) -> list[str]:
        return self._decoder.warnings()

    def _use(self, config: Config) -> None:
        self.config, self.settings = config, settings_of(config)
        tags, names = (json.loads(self._tag_rows.get(key, "null")) for key in ("tags", "tag_names"))
        planning = config.planning
        self._decoder = Decoder(
            config.sources,
            config.line.timezone,
            planning.settle_s,
            tags,
            clock_skew_s=planning.clock_skew_s,
            names=names,
        )
        rule_changes.follow_rules(self._line)

    def _switch_settings(self, settings: str) -> None:
        """Go on as a process would that was started on these settings with the stored state."""
        config, line = with_settings(self.config, settings), self._line
        self._take_tag_rows()
        line.use(config.rules)
        line.seen.window_s = config.planning.repeat_window_s
        self._use(config)
        self._unstored["settings"] = self.settings

    def _take_tag_rows(self) -> None:
        for key, value in (("tags", self._decoder.take_memory()), ("tag_names", self._decoder.take_names())):
            if value is not None:
                self._tag_rows[key] = self._unstored[key] = json.dumps(value, separators=(",", ":"))

    def _receive(self, message: Message, effects: Effects) -> None:
        line = self._line
        key = digest(message.routing_key.encode(errors="surrogatepass") + b"\0" + message.body)
        if message.redelivered and key in self._messages:
            effects.duplicates += 1
            line.state.counts.duplicates += 1
            return
        self._messages.add(key, line.now)
        if self._decoder.wake_at is not None:
            self._expire(effects)
        for event in self._decoder.decode(message):
            self._take(message, event, effects)
        if self.config.sources:
            effects.requests += self._decoder.take_requests()

    def _expire(self, effects: Effects) -> None:
        for message, event in self._decoder.expire(self._line.now):
            self._take(message, event, effects)

    def _take(self, message: Message, event: Event | Rejection, effects: Effects) -> None:
        event = intake.with_machine_name(self._line, event)
        if not self._line.follows_reports and isinstance(event, MachineStatus):
            state = "down" if event.state == "down" else "idle"
            event = event.model_copy(update={"state": state, "tube_id": None, "piece_id": None, "product": None})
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
                issuing.confirm(line, step.order_ids)
            case steps.Link():
                line.state.fresh = step.fresh
                line.touch()
            case steps.Started():
                line.state.fresh = False
                line.touch()
                assumed.advance(line, line.state.progress_at)
                if self.busy:
                    self._planner.start_over("the agent started")
            case steps.Restored():
                recovery.start_epoch(line, step.epoch)
            case steps.LogEnded():
                assumed.advance(line, line.now)
                recovery.stop_listening(line)
            case steps.Rejected():
                intake.take(line, Rejection("invalid", step.reason))

    def _tick(self, effects: Effects) -> None:
        line = self._line
        if line.state.fresh:
            self._messages.expire(line.now)
            # In a backlog, the product that a tag arrival waits for may still be unread.
            self._expire(effects)
            assumed.advance(line, line.now)
            timeouts.apply_timeouts(line)
            release.release_orders(line)
            effects.request = self._planner.ask()
        count_time(line)

    def _move_clock(self, at: float) -> None:
        line = self._line
        if at > line.now:
            line.state.now_at = _whole_us(at)
            line.seen.expire(line.now)

    def _follow_clock_step(self, step: Step) -> None:
        if isinstance(step, steps.ClockStepped):
            by_s = step.by_s
        elif isinstance(step, steps.Started | steps.Restored) and step.at < self.now - CLOCK_JITTER_S:
            by_s = _whole_us(step.at) - self.now
        else:
            return
        recovery.shift_clock(self._line, by_s)
        self._messages.shift_clock(by_s)
        self._decoder.shift_clock(by_s)
        self._planner.start_over("the clock stepped")


def _starts_by_machine(tube: TubeView) -> dict[str, list[float]]:
    starts = {VEHICLE: [tube.haul.start]} if tube.haul else {}
    for operation in (each for piece in tube.pieces for each in piece.operations):
        starts.setdefault(operation.machine, []).append(operation.start)
    return starts


def _whole_us(at: float) -> float:
    """A log keeps microseconds, and a replay must see the very times that the live run saw."""
    return round(at, 6)
