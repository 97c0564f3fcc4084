"""Turning the line's facts and forecast into views."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import islice
from typing import Any, get_args

from agent.line.costs import late_s, penalty
from agent.line.forecast import Forecast, TubeTimes, delay_hauls
from agent.line.framing import frame, step_of
from agent.line.line import Line
from agent.line.model.calendar import DAY_S
from agent.line.model.events import Cause
from agent.line.model.orders import MACHINES
from agent.line.model.state import PieceState, TubeState
from agent.line.model.view import (
    ChangeoverView,
    LineView,
    MachineView,
    PiecePlace,
    PieceView,
    Span,
    Task,
    Totals,
    TubeView,
)
from agent.scheduling import Machine, explain, time_sequence

STOPS_SHOWN_S = 7 * DAY_S


def describe_line(line: Line, now: float, explanation: dict[str, Any] | None) -> LineView:
    head = line.head
    forecast = Forecast(line, now)
    timed = [forecast.add(tube) for tube in line.sequence]
    delay_hauls(line, timed)
    tubes = [describe_tube(line, times, committed=index < head.committed) for index, times in enumerate(timed)]
    aside = [describe_tube(line, forecast.add(tube), committed=False) for tube in line.aside]
    finish_at = max((tube.pieces[-1].thread.end for tube in tubes), default=None)
    waiting = [tube for tube in tubes if tube.pieces[0].stage == "uncut"]
    totals = asdict(head.counts)
    totals["rejected"] = dict.fromkeys(get_args(Cause), 0) | head.counts.rejected
    return LineView(
        line=head.line_id,
        timezone=line.rules.timezone,
        epoch=head.epoch,
        at=now,
        plan=head.plan,
        explanation=explanation,
        finish_at=finish_at,
        drift_s=head.drift_s,
        last_event_at=head.last_event_at,
        slots=line.rules.buffer.slots,
        buffer_level=sum(piece.buffered for tube in line.committed for piece in tube.pieces),
        waiting_tubes=len(waiting),
        late_tubes=sum(tube.late_s > 0 for tube in tubes),
        oldest_arrival_at=min((tube.arrived_at for tube in waiting), default=None),
        machines=tuple(_describe_machine(line, forecast, machine, tubes, now) for machine in MACHINES),
        tubes=tuple(tubes + aside),
        stops=tuple(line.calendar.between(now - 3600, min(finish_at or now, now + STOPS_SHOWN_S) + 3600)),
        rejections=tuple(head.rejections),
        totals=Totals(**totals),
    )


def describe_tube(line: Line, times: TubeTimes, *, committed: bool) -> TubeView:
    tube = times.tube
    pieces = tuple(
        PieceView(
            piece_id=piece.piece_id,
            stage=_stage(piece),
            cut_s=piece.cut.work_s,
            thread_s=piece.thread.work_s,
            size=piece.size,
            oversize=line.is_oversize(piece),
            hold=piece.hold,
            penalty=piece.penalty if piece.thread.started_at else penalty(line, piece, at.thread_start - at.left_at),
            cut=Span(at.cut_start, at.cut_end),
            left_at=at.left_at,
            thread=Span(at.thread_start, at.thread_end),
        )
        for piece, at in zip(tube.pieces, times.pieces, strict=True)
    )
    late = late_s(tube, pieces[-1].thread.end)
    return TubeView(
        tube_id=tube.tube_id,
        product=tube.product,
        heat=tube.heat,
        arrived_at=tube.arrived_at,
        due=tube.due,
        late_s=late,
        late_cost=late * tube.late_weight,
        committed=committed,
        flag=tube.flag or _overdue_report(line, tube),
        orders={machine: ticket.order_id for machine, ticket in tube.tickets.items()},
        haul=Span(times.haul_start, times.haul_end) if tube.haul else None,
        changeovers=tuple(
            ChangeoverView(found.machine, found.before, found.after, found.started_at, found.ended_at)
            for found in (*tube.changeovers, *times.changeovers.values())
        ),
        pieces=pieces,
    )


def explain_line(line: Line, now: float) -> dict[str, Any] | None:
    """Explain the running plan from the first tube that the cutter hasn't started."""
    started = [i + 1 for i, tube in enumerate(line.committed) if tube.pieces[0].cut.started_at is not None]
    split = max(started, default=0)
    tubes = line.sequence[split : split + line.rules.planning.horizon_tubes]
    if not tubes:
        return None
    forecast = Forecast(line, now)
    for tube in line.sequence[:split]:
        forecast.add(tube)
    problem, start = frame(line, forecast, tubes, 0, now)
    return asdict(explain(problem, time_sequence(problem, [step_of(tube) for tube in tubes], start), start))


def _overdue_report(line: Line, tube: TubeState) -> str | None:
    # While facts are stale, the report may be waiting in the broker.
    for machine, owed in line.owed.items() if line.head.fresh else ():
        if owed.tube is tube and tube.to_finish(machine) and line.now >= owed.at + line.rules.planning.silence_s:
            return f"the {machine}'s report on it is overdue: check the machine, and withdraw the tube if it is done"
    return None


def _stage(piece: PieceState) -> PiecePlace:
    if piece.thread.started_at is not None:
        return "threading" if piece.thread.under_way else "done"
    if piece.cut.ended_at is not None:
        return "buffered" if piece.buffered else "held"
    return "cutting" if piece.cut.under_way else "uncut"


def _describe_machine(
    line: Line, forecast: Forecast, machine: Machine, tubes: Sequence[TubeView], now: float
) -> MachineView:
    state = line.machines[machine]
    tasks = sorted(islice(_tasks(line, machine, tubes, now), 2 + line.head.committed), key=lambda task: not task[0])
    current = tasks.pop(0)[1] if tasks and tasks[0][0] else None
    uncounted_s = now - (line.head.counted_at or now)
    return MachineView(
        machine=machine,
        state=state.shown,
        reason=state.reason,
        down=None if state.down_at is None else Span(state.down_at, forecast.repaired_at(machine)),
        product=state.product,
        reports_progress=state.reports,
        silent=line.head.fresh and line.is_silent(machine, now),
        last_report_at=state.heard_at,
        seconds_in=state.seconds_in | {state.shown: state.seconds_in[state.shown] + uncounted_s},
        now=current,
        next=tasks[0][1] if tasks else None,
    )


def _tasks(line: Line, machine: Machine, tubes: Sequence[TubeView], now: float) -> Iterator[tuple[bool, Task]]:
    """A machine's unfinished tasks in sequence, each with whether it is under way."""
    for tube in tubes:
        haul = line.tubes[tube.tube_id].haul
        if machine == "vehicle" and tube.haul and haul and haul.ended_at is None:
            yield haul.under_way, Task("haul", tube.tube_id, None, tube.haul.start, tube.haul.end)
        for change in tube.changeovers:
            if change.machine == machine and change.end > now:
                begun = machine in tube.orders and change.start <= now
                yield begun, Task("changeover", tube.tube_id, None, change.start, change.end)
        for piece in tube.pieces:
            names, stage = (tube.tube_id, piece.piece_id), piece.stage
            if machine == "cutter" and stage in ("uncut", "cutting"):
                yield stage == "cutting", Task("cut", *names, piece.cut.start, piece.cut.end)
            elif machine == "cutter" and stage == "held":
                yield True, Task("hold", *names, piece.cut.end, piece.left_at)
            elif machine == "threader" and stage != "done":
                yield stage == "threading", Task("thread", *names, piece.thread.start, piece.thread.end)
