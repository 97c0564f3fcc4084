"""What a replay writes while it runs, and at its end."""

import json
import shutil
from collections.abc import Sequence
from typing import IO

from agent.engine.steps import Effects, Step
from agent.files.times import YEAR_2000
from agent.files.values import printable
from agent.ingest.logs import Unreadable
from agent.line.model.calendar import Calendar
from agent.line.model.events import MachineStatus
from agent.line.model.view import RejectionView, TubeView
from agent.replay.run import Run
from agent.views.report import Breakdown, Outcome, Report

REJECTIONS_REPORTED = 100


def outcome_of(run: Run) -> Outcome:
    totals = run.totals
    return Outcome(run.label, totals.makespan_s, totals.buffer_penalty, totals.late_cost, totals.tubes_finished)


def write_orders(out: IO[bytes], _step: Step, effects: Effects) -> None:
    for order in effects.orders:
        out.write(order.body() + b"\n")


class RejectionList:
    """Names each rejection with its line as it comes, and keeps the first few for a report."""

    def __init__(self, out: IO[str]) -> None:
        self.kept: list[RejectionView] = []
        self._out = out

    def observe(self, _step: Step, effects: Effects) -> None:
        for refusal in effects.refusals:
            message, rejection = refusal.message, refusal.rejection
            self._add(message.origin, RejectionView(message.at, rejection.cause, rejection.reason))

    def add_unreadable(self, entry: Unreadable) -> None:
        self._add(entry.origin, RejectionView(entry.at, "unreadable", entry.reason))

    def _add(self, origin: str, rejection: RejectionView) -> None:
        print(printable(f"{origin}: rejected ({rejection.cause}): {rejection.reason}"), file=self._out)
        if len(self.kept) < REJECTIONS_REPORTED:
            self.kept.append(RejectionView(rejection.at, rejection.cause, f"{origin}: {rejection.reason}"))


class JsonSummary:
    """The one object of `--json`. Finished tubes wait in a file, so that memory doesn't grow with the log."""

    def __init__(self, run: Run, spool: IO[str]) -> None:
        self._totals = run.totals
        self._spool = spool
        self._separator = ""

    def observe(self, _step: Step, effects: Effects) -> None:
        for tube in effects.finished:
            self._spool.write(self._separator + json.dumps(self._totals.in_plan_format(tube)))
            self._separator = ", "

    def write(self, out: IO[str], more: dict[str, object]) -> None:
        totals = self._totals
        counts = {"applied": totals.applied, "duplicates": totals.duplicates, "rejected": totals.rejected}
        out.write(json.dumps(counts | totals.figures() | more).removesuffix("}") + ', "tubes": [')
        self._spool.seek(0)
        shutil.copyfileobj(self._spool, out)
        out.write("]}\n")


class ReportFacts:
    """Collects what `--report` draws."""

    def __init__(self) -> None:
        self._tubes: list[TubeView] = []
        self._breakdowns: list[Breakdown] = []
        self._down: dict[str, tuple[float, str | None]] = {}
        self._status_at: dict[str, float] = {}
        self._last_event_at = 0.0

    def observe(self, step: Step, effects: Effects) -> None:
        self._tubes += effects.finished
        for event in effects.applied:
            self._last_event_at = step.at
            if isinstance(event, MachineStatus):
                self._note_status(event, step.at)

    def report(
        self, runs: Sequence[Run], source: str, rejections: Sequence[RejectionView], warnings: Sequence[str]
    ) -> Report:
        """The page of the first run, compared with the others."""
        config, totals = runs[0].config, runs[0].totals
        start_at = totals.zero_at or self._last_event_at
        unrepaired = [Breakdown(machine, at, self._last_event_at, why) for machine, (at, why) in self._down.items()]
        return Report(
            line=config.line.id,
            timezone=config.line.timezone,
            source=source,
            start_at=start_at,
            tubes=self._tubes,
            outcomes=[outcome_of(run) for run in runs],
            stops=Calendar(config.rules).between(start_at, start_at + totals.makespan_s),
            breakdowns=self._breakdowns + unrepaired,
            slots=config.buffer.slots,
            applied=totals.applied,
            duplicates=totals.duplicates,
            rejected=totals.rejected,
            rejections=rejections,
            stages=config.rules.stages,
            warnings=warnings,
        )

    def _note_status(self, status: MachineStatus, received_at: float) -> None:
        machine = status.machine
        at = status.ts if status.ts and YEAR_2000 <= status.ts <= received_at else received_at
        if at < self._status_at.get(machine, 0):
            return
        self._status_at[machine] = at
        if status.state == "down":
            self._down.setdefault(machine, (at, status.reason))
        elif machine in self._down:
            start, reason = self._down.pop(machine)
            self._breakdowns.append(Breakdown(machine, start, at, reason))
