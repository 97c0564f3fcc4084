"""Between a sequence by names, as callers give and get it, and one by numbers."""

from collections.abc import Sequence

from agent.scheduling.mill.model import ANY, Mill, WorkOrder
from agent.scheduling.steps import MillStep, Step


def steps_of(mill: Mill, order: WorkOrder) -> tuple[MillStep, ...]:
    names = [machine.name for machine in mill.machines]
    cut = iter(order.queues[0] or ())
    steps = []
    for tube in order.tubes:
        pieces = [next(cut) for _ in mill.pieces_of(tube)]
        steps.append(
            MillStep(
                mill.problem.tubes[tube].tube_id,
                tuple([mill.pieces[piece].piece_id for piece in pieces]),
                tuple([order.holds[piece] for piece in pieces]),
                tuple([tuple([names[number] for number in order.machines[piece]]) for piece in pieces]),
            )
        )
    return tuple(steps)


def repaired(mill: Mill, steps: Sequence[MillStep | Step]) -> WorkOrder:
    """Fit an earlier sequence to today's tubes. A machine that is unknown, or can't make the product, becomes ANY."""
    by_id = {step.tube_id: step for step in steps}
    numbers = {machine.name: number for number, machine in enumerate(mill.machines)}
    machines = [[ANY] * len(mill.stages) for _ in mill.pieces]
    holds = list(mill.oversize)
    queue: list[int] = []
    tubes = _tube_order(mill, list(by_id))
    for tube in tubes:
        left = {mill.pieces[piece].piece_id: piece for piece in mill.oversize_first(tube)}
        step, able, known = by_id.get(mill.problem.tubes[tube].tube_id), mill.able[mill.products[tube]], []
        for place, piece_id in enumerate(step.piece_ids if step else ()):
            if step is None or (piece := left.pop(piece_id, None)) is None:
                continue
            known.append(piece)
            holds[piece] = place < len(step.holds) and step.holds[place]
            names = step.machines[place] if isinstance(step, MillStep) and place < len(step.machines) else ()
            for stage, (name, choices) in enumerate(zip(names, able, strict=False)):
                machines[piece][stage] = numbers[name] if numbers.get(name) in choices else ANY
        pieces = mill.pieces_of(tube) if mill.problem.tubes[tube].fixed_order else [*known, *left.values()]
        cutter = machines[known[0]][0] if known else ANY
        for piece in pieces:
            machines[piece][0] = cutter
        queue += pieces
    return WorkOrder(tubes, [queue if ordered else None for ordered in mill.ordered_stages()], machines, holds)


def _tube_order(mill: Mill, earlier: list[str]) -> list[int]:
    """A new tube follows the last one of its product, or goes to the end."""
    tubes = mill.problem.tubes
    free = {tubes[index].tube_id: index for index in range(mill.pinned, len(tubes))}
    known = [*range(mill.pinned), *(free.pop(tube_id) for tube_id in earlier if tube_id in free)]
    new: dict[str | None, list[int]] = {}
    for index in sorted(free.values(), key=lambda index: tubes[index].ready_s):
        new.setdefault(mill.products[index], []).append(index)
    last_of = {mill.products[index]: position for position, index in enumerate(known) if position >= mill.pinned - 1}
    ordered = []
    for position, index in enumerate(known):
        ordered.append(index)
        if last_of.get(mill.products[index]) == position:
            ordered += new.pop(mill.products[index], ())
    return ordered + [index for indices in new.values() for index in indices]
