"""Putting a search's answer in place of the running plan, if it is worth the change."""

from collections.abc import Sequence
from math import sqrt

from agent.line.costs import costs_of, expected_penalty
from agent.line.forecast import forecast
from agent.line.model.line import Line
from agent.line.model.state import TubeState
from agent.line.planning.problem import step_of
from agent.scheduling import MillStep, Step

# Objectives closer than this are equal: orders are timed to the millisecond.
SAME_OBJECTIVE = 2e-3

Steps = dict[TubeState, Step | MillStep]


def adopt(line: Line, steps: Steps, at: float, *, always: bool, by_rule: bool) -> bool:
    """Fit the steps to what was committed during the search, and say whether the plan has changed.

    People read the plan. So the tubes that it already had keep their order unless the new one gains more than the
    spread of times would hide. A better piece order, hold or machine disturbs nobody, and is taken for any gain.
    Steps that a simple rule made, `by_rule`, have no holds, so they are also tried with every oversize piece held.
    """
    committed, waiting = line.committed, line.waiting
    # A tube ahead of one that has orders keeps its machines: another machine may have that later tube in hand.
    settled = set(committed[: line.settled])
    steps = {tube: step for tube, step in steps.items() if tube not in settled and _fits(tube, step)}
    still_waiting = set(waiting)
    proposed = [tube for tube in steps if tube in still_waiting]
    running = [tube for tube in waiting if tube in steps]
    rushed = [tube for tube in waiting if tube.rushed_at is not None]
    proposed = rushed + [tube for tube in proposed if tube.rushed_at is None]
    running = rushed + [tube for tube in running if tube.rushed_at is None]
    rest = [tube for tube in waiting if tube not in steps and tube.rushed_at is None]
    old: Steps = {tube: step_of(line, tube) for tube in steps}
    chosen, order = steps, proposed
    if steps == old and proposed == running:
        return False
    if not always:
        variants = [steps, _all_held(line, steps)] if by_rule else [steps]
        choices = (_choose(line, each, old, proposed, running, rest[:1], at) for each in variants)
        _, chosen, order = min(choices, key=lambda choice: choice[0])
    _arrange(line, chosen)
    if not always:
        _hold_unless_paid(line, committed + order, chosen, at)
    line.touch(*(tube for tube in chosen if step_of(line, tube) != old[tube]))
    if order + rest != waiting:
        line.sequence, line.reordered = committed + order + rest, True
    return order != running or any(step_of(line, tube) != old[tube] for tube in chosen)


def spread_s(line: Line, tubes: Sequence[TubeState]) -> float:
    """The standard deviation of the time that the busiest stage needs for these tubes."""
    spreads = {name: line.paces.of_machine(name).spread for name in line.machines}
    if not any(spreads.values()):
        return 0
    by_stage = []
    for stage, machines in enumerate(line.topology.at_stage):
        times = [(line.expected_s(w), spreads[w.operation.machine]) for tube in tubes for w in tube.work_at(stage)]
        load_s, variance = sum(each for each, _ in times), sum((each * spread) ** 2 for each, spread in times)
        by_stage.append((load_s / len(machines), sqrt(variance) / len(machines)))
    return max(by_stage)[1]


def _choose(
    line: Line,
    steps: Steps,
    old: Steps,
    proposed: list[TubeState],
    running: list[TubeState],
    following: list[TubeState],
    at: float,
) -> tuple[float, Steps, list[TubeState]]:
    def cost(arrangement: Steps, order: list[TubeState]) -> float:
        _arrange(line, arrangement)
        tubes = line.committed + order + following
        return costs_of(forecast(line, tubes, at), tubes, safely=True).objective(at)

    has_news = any(not tube.planned for tube in steps)
    kept = {tube: old[tube] if tube.planned else steps[tube] for tube in steps}
    reshuffles = [tube for tube in proposed if tube.planned] != [tube for tube in running if tube.planned]
    needed = spread_s(line, running) if reshuffles else 0
    needed = needed or (-SAME_OBJECTIVE if has_news else SAME_OBJECTIVE)
    kept_cost, new_cost = cost(kept, running), cost(steps, proposed)
    return (new_cost, steps, proposed) if kept_cost - new_cost > needed else (kept_cost, kept, running)


def _all_held(line: Line, steps: Steps) -> Steps:
    def held(tube: TubeState, step: Step | MillStep) -> Step | MillStep:
        oversize = {piece.piece_id for piece in tube.pieces if line.is_oversize(piece)}
        return step._replace(holds=tuple(piece_id in oversize for piece_id in step.piece_ids))

    return {tube: held(tube, step) for tube, step in steps.items()}


def _hold_unless_paid(line: Line, tubes: list[TubeState], chosen: Steps, at: float) -> None:
    """A piece that is planned not to wait is held too, or it would pay as soon as its threader ran late."""
    loose = [
        piece
        for tube in chosen
        for piece in tube.pieces
        if line.is_oversize(piece) and not (piece.hold or piece.gone or piece.first_stage >= line.topology.threading)
    ]
    times = forecast(line, tubes, at) if loose else None
    for piece in loose:
        piece.hold = times is not None and not expected_penalty(times, piece)


def _fits(tube: TubeState, step: Step | MillStep) -> bool:
    """A piece may have been scrapped during the search, which does no harm. Any other change makes the step useless."""
    return {piece.piece_id for piece in tube.pieces if not piece.gone} <= set(step.piece_ids)


def _arrange(line: Line, steps: Steps) -> None:
    for tube, step in steps.items():
        place = {piece_id: index for index, piece_id in enumerate(step.piece_ids)}
        tube.pieces = sorted(tube.pieces, key=lambda piece: place.get(piece.piece_id, len(place)))
        for piece in tube.pieces:
            if (index := place.get(piece.piece_id)) is None:
                continue
            piece.hold = step.holds[index] and piece.first_stage < line.topology.threading
            if isinstance(step, MillStep):
                # A tube is cut on one machine, also when a piece is cut again.
                first = max(piece.first_stage, tube.rework)
                for operation, machine in zip(piece.operations[first:], step.machines[index][first:], strict=True):
                    operation.machine = machine
