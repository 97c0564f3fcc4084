"""Stating the rest of the line's work as a scheduling problem, in learned times."""

from collections.abc import Sequence
from math import hypot
from statistics import fmean
from typing import NamedTuple

from agent.line.costs import safety_s
from agent.line.forecast import Forecast
from agent.line.model.calendar_plans import likely_horizon_s, with_stops
from agent.line.model.line import Line
from agent.line.model.state import PieceState, TubeState
from agent.line.model.topology import CUTTER, THREADER, VEHICLE
from agent.scheduling import (
    MAX_DURATION_S,
    MAX_TIME_S,
    Changeover,
    MillStart,
    MillStep,
    Piece,
    Problem,
    Stage,
    Start,
    Step,
    Tube,
)

# When two times are expected to be equal, the longer is on average this many standard deviations longer.
HOLD_MARGIN = 0.4


class Stated(NamedTuple):
    problem: Problem
    start: Start | MillStart
    tubes: dict[str, TubeState]
    """By their id in the problem."""


def state_problem(times: Forecast, tubes: Sequence[TubeState], pinned: int) -> Stated:
    """The problem of planning `tubes` after the work that `times` has timed, in seconds from its `now`."""
    line, now = times.line, times.now
    named = {problem_id(tube): tube for tube in tubes}
    problem = Problem(
        name=line.state.line_id,
        tubes=tuple(_state_tube(times, name, tube) for name, tube in named.items()),
        buffer=line.rules.buffer,
        changeovers=_changeovers(line),
        stages=_stages(line),
    )
    start = _mill_start(times, pinned) if line.topology.is_mill else _classic_start(times, pinned)
    if line.calendar.stopping:
        busy_s = max(_from_now(times, queue.free_at) for queue in times.queues.values())
        # The line's own forecast keeps to the calendar however long the plan turns out.
        problem = with_stops(problem, line.calendar, now, busy_s + likely_horizon_s(problem, line.calendar, now))
    return Stated(problem, start, named)


def problem_id(tube: TubeState) -> str:
    """A piece in rework shares its tube's id. No id from an event holds a control character."""
    return f"rework\t{tube.key}" if tube.rework else tube.tube_id


def step_of(line: Line, tube: TubeState) -> Step | MillStep:
    pieces = [piece for piece in tube.pieces if not piece.gone]
    step = Step(problem_id(tube), tuple(p.piece_id for p in pieces), tuple(p.hold for p in pieces))
    if not line.topology.is_mill:
        return step
    return MillStep(*step, tuple(tuple(operation.machine for operation in piece.operations) for piece in pieces))


def _from_now(times: Forecast, at: float) -> float:
    # Rounding sheds the noise of epoch arithmetic, which would keep a plan from meeting its bound.
    return min(max(round(at - times.now, 5), 0), MAX_TIME_S)


def _classic_start(times: Forecast, pinned: int) -> Start:
    vehicle, cutter, threader = (times.queues[name] for name in (VEHICLE, CUTTER, THREADER))
    starts = sorted(timed.start for timed in times.timed.values() if timed.queue is threader)
    slots = times.line.rules.buffer.slots
    return Start(
        vehicle_free_s=_from_now(times, vehicle.free_at),
        cutter_free_s=_from_now(times, cutter.free_at),
        threader_free_s=_from_now(times, threader.free_at),
        cutter_product=cutter.product,
        threader_product=threader.product,
        thread_starts_s=tuple(_from_now(times, at) for at in (starts[-slots:] if slots else ())),
        pinned=pinned,
    )


def _mill_start(times: Forecast, pinned: int) -> MillStart:
    leaves: dict[str, list[float]] = {}
    for timed in times.timed.values():
        if timed.racked and not timed.queue.machine.as_they_come:
            leaves.setdefault(timed.queue.machine.stage, []).append(_from_now(times, timed.start))
    free_s = {}
    for name, queue in times.queues.items():
        # A conveyor takes new pieces in between the earlier ones, so only a breakdown holds them up.
        down = times.line.machines[name].down_at is not None
        free_at = queue.free_at if not queue.machine.as_they_come else times.repaired_at(name) if down else 0
        free_s[name] = _from_now(times, free_at)
    products = {name: queue.product for name, queue in times.queues.items() if name != VEHICLE}
    return MillStart(free_s, products, {stage: tuple(sorted(at)) for stage, at in leaves.items()}, pinned)


def _state_tube(times: Forecast, name: str, tube: TubeState) -> Tube:
    line, haul = times.line, tube.haul
    ready_at = tube.ready_at
    if haul and (haul.started_at is not None or VEHICLE in tube.orders):
        ready_at, haul = times.times(haul)[1], None
    factors = [_product_factor(line, stage, tube.product) for stage in range(len(line.topology.stages))]
    pieces = sorted((piece for piece in tube.pieces if not piece.gone), key=lambda piece: piece.position)
    due_s = None if tube.due is None else round(tube.due - safety_s(line, tube) - times.now, 5)
    return Tube(
        tube_id=name,
        product=tube.product,
        pieces=tuple(_state_piece(line, piece, factors) for piece in pieces),
        haul_s=_duration(haul.work_s * line.factor(VEHICLE, tube.product)) if haul else None,
        return_s=tube.return_s if haul else None,
        ready_s=_from_now(times, ready_at),
        due_s=None if due_s is None else min(max(due_s, -MAX_TIME_S), MAX_TIME_S),
        late_weight=tube.late_weight,
        fixed_order=tube.fixed_order,
    )


def _state_piece(line: Line, piece: PieceState, factors: list[float]) -> Piece:
    """A piece in rework takes no time at the stages that it leaves out, and can't be oversize in the rack."""
    times_s = {
        name: _duration(operation.work_s * factor) if stage >= piece.first_stage else 0
        for stage, (name, operation, factor) in enumerate(
            zip(line.topology.stage_names, piece.operations, factors, strict=True)
        )
    }
    cut_s, thread_s = times_s.pop(CUTTER), times_s.pop(THREADER)
    size = 0 if piece.first_stage >= line.topology.threading else piece.size
    if line.is_oversize(piece) and size:
        thread_s = _duration(max(thread_s - _hold_margin_s(line, cut_s, thread_s), 0))
    further = {"times_s": times_s} if times_s else {}
    return Piece(piece_id=piece.piece_id, cut_s=cut_s, thread_s=thread_s, size=size, **further)


def _hold_margin_s(line: Line, cut_s: float, thread_s: float) -> float:
    """What the spread of times adds to the cost of a hold.

    The rack is empty after a held piece, so only its threading covers the next cut, and a long cut or a short threading
    leaves the threader idle. Stating that threading shorter makes the search leave room there, or pay instead.
    """
    cut_spread, thread_spread = (
        fmean([line.paces.of_machine(machine.name).spread for machine in line.topology.at_stage[stage]])
        for stage in (line.topology.threading - 1, line.topology.threading)
    )
    return HOLD_MARGIN * hypot(cut_s * cut_spread, thread_s * thread_spread)


def _duration(seconds: float) -> float:
    return min(round(seconds, 6), MAX_DURATION_S)


def _product_factor(line: Line, stage: int, product: str | None) -> float:
    """A problem has one time for a piece at a stage. What sets a mill's machines apart goes into their speeds."""
    paces, machines = line.paces, line.topology.at_stage[stage]
    if not line.topology.is_mill:
        return paces.pace(machines[0].name, product)
    able = [machine.name for machine in machines if machine.makes(product)] or [machines[0].name]
    return fmean([paces.pace(name, product) / paces.of_machine(name).pace for name in able])


def _stages(line: Line) -> tuple[Stage, ...]:
    def learned(stage: Stage) -> Stage:
        speeds = (each.speed / line.paces.of_machine(each.name).pace for each in stage.machines)
        machines = (
            each.model_copy(update={"speed": speed}) for each, speed in zip(stage.machines, speeds, strict=True)
        )
        return stage.model_copy(update={"machines": tuple(machines)})

    return tuple(map(learned, line.rules.stages))


def _changeovers(line: Line) -> tuple[Changeover, ...]:
    pace = line.paces.changeover_pace
    if all(pace(name) == 1 for name in line.machines):
        return line.rules.changeovers
    return tuple(
        rule.model_copy(update={"machine": machine.name, "duration_s": _duration(rule.duration_s * pace(machine.name))})
        for rule in line.rules.changeovers
        for machine in line.topology.named(rule.machine)
    )
