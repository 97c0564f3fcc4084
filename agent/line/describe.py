"""Turning the line's facts and forecast into a view."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, get_args

from agent.line.forecast import Forecast, forecast
from agent.line.late_starts import delay_hauls
from agent.line.model.calendar import DAY_S
from agent.line.model.events import Cause
from agent.line.model.line import Line
from agent.line.model.state import TubeState
from agent.line.model.topology import LineMachine
from agent.line.model.view import LineView, MachineView, RackView, Span, Task
from agent.line.overdue import is_silent
from agent.line.tube_view import describe_tube

STOPS_SHOWN_S = 7 * DAY_S


def describe_line(line: Line, now: float, explanation: dict[str, Any] | None) -> LineView:
    state, topology = line.state, line.topology
    times = forecast(line, line.sequence, now)
    delay_hauls(times, line.sequence)
    tubes = [describe_tube(times, tube, committed=index < state.committed) for index, tube in enumerate(line.sequence)]
    resumed = forecast(line, line.sequence + line.aside, now) if line.aside else times
    aside = [describe_tube(resumed, tube, committed=False) for tube in line.aside]
    finish_at = max((tube.finish_at for tube in tubes), default=None)
    waiting = [tube for tube in line.sequence if not tube.begun and not tube.rework]
    racks = [
        RackView(name, _rack_level(line, k), topology.slots[k]) for k, name in enumerate(topology.stage_names) if k
    ]
    totals = replace(
        state.counts,
        rejected=dict.fromkeys(get_args(Cause), 0) | state.counts.rejected,
        orders={name: state.counts.orders.get(name, 0) for name in topology.ordered},
    )
    return LineView(
        line=state.line_id,
        timezone=line.rules.timezone,
        epoch=state.epoch,
        at=now,
        plan=state.plan,
        explanation=explanation,
        finish_at=finish_at,
        drift_s=state.drift_s,
        last_event_at=state.last_event_at,
        slots=line.rules.buffer.slots,
        buffer_level=racks[topology.threading - 1].level,
        waiting_tubes=len(waiting),
        late_tubes=len({tube.tube_id for tube in tubes if tube.late_s > 0}),
        oldest_arrival_at=min((tube.arrived_at for tube in waiting), default=None),
        machines=tuple(_describe_machine(times, machine) for machine in topology.machines.values()),
        tubes=tuple(tubes + aside),
        stops=tuple(line.calendar.between(now - 3600, min(finish_at or now, now + STOPS_SHOWN_S) + 3600)),
        rejections=tuple(state.rejections),
        totals=totals,
        is_mill=topology.is_mill,
        racks=tuple(racks),
    )


def count_time(line: Line) -> None:
    """Add the time since the last call to each machine's state."""
    elapsed_s = line.now - (line.state.counted_at or line.now)
    for name, state in line.machines.items():
        state.seconds_in[state.shown] += elapsed_s
        state.shown = state.state
        if state.state in ("running", "idle") and not state.reports:
            state.shown = "running" if line.under_way(line.topology.machines[name]) else "idle"
    line.state.counted_at = line.now


def _rack_level(line: Line, stage: int) -> int:
    pieces = (piece for tube in line.committed for piece in tube.pieces if not piece.gone and not piece.aside)
    return sum(p.operations[stage - 1].left_at is not None and p.operations[stage].started_at is None for p in pieces)


def _describe_machine(times: Forecast, machine: LineMachine) -> MachineView:
    line, now, name = times.line, times.now, machine.name
    state, estimate = line.machines[name], line.paces.of_machine(name)
    in_work = list(_tasks(times, machine, line.in_work))
    tasks = sorted(
        [*in_work, *islice(_tasks(times, machine, line.waiting), 2)], key=lambda each: (not each[0], each[1].start)
    )
    current = tasks.pop(0)[1] if tasks and tasks[0][0] else None
    uncounted_s = now - (line.state.counted_at or now)
    products = line.paces.samples[name].by_product if name in line.paces.samples else ()
    given_up = state.fell_silent_at is not None and (state.heard_at or 0) < state.fell_silent_at
    return MachineView(
        machine=name,
        state=state.shown,
        reason=state.reason,
        down=None if state.down_at is None else Span(state.down_at, times.repaired_at(name)),
        product=state.product,
        reports_progress=state.reports,
        silent=line.state.fresh and (given_up or is_silent(line, name, now)),
        last_report_at=state.heard_at,
        seconds_in=state.seconds_in | {state.shown: state.seconds_in[state.shown] + uncounted_s},
        now=current,
        next=tasks[0][1] if tasks else None,
        stage=machine.stage,
        conveyor=machine.conveyor,
        reporting=state.reporting,
        pace=estimate.pace,
        pace_by_product={line.spelling(product): line.paces.pace(name, product) for product in products},
        changeover_pace=line.paces.changeover_pace(name),
        spread=estimate.spread,
        samples=estimate.pieces,
    )


def _tasks(times: Forecast, machine: LineMachine, tubes: Sequence[TubeState]) -> Iterator[tuple[bool, Task]]:
    """A machine's unfinished tasks on some tubes, each with whether it is under way."""
    for tube in tubes:
        for change in tube.changeovers:
            if change.machine == machine.name and change.ended_at > times.now:
                yield True, Task("changeover", tube.tube_id, None, change.started_at, change.ended_at)
        for _, piece, operation in tube.work_at(machine.index):
            if operation.machine != machine.name or (timed := times.timed.get(operation)) is None:
                continue
            names = tube.tube_id, piece.piece_id if piece else None
            if planned := timed.changeover:
                yield False, Task("changeover", tube.tube_id, None, planned.started_at, planned.ended_at)
            if operation.ended_at is None:
                yield operation.under_way, Task(machine.kind, *names, timed.start, timed.end)
            else:
                yield True, Task("hold", *names, timed.end, timed.left)
