"""Looking up the ids of a sequence that a caller gives."""

from collections.abc import Sequence

from agent.errors import InputError
from agent.scheduling.plan import Step
from agent.scheduling.problem import Problem, Start, Tube
from agent.scheduling.timing import Entry


def resolve(problem: Problem, steps: Sequence[Step], start: Start) -> list[Entry]:
    """The entries of a sequence that has to fit the problem exactly."""
    tubes = {tube.tube_id: tube for tube in problem.tubes}
    entries = []
    for step in steps:
        tube = tubes.pop(step.tube_id, None)
        if tube is None:
            raise InputError(f"tube {step.tube_id!r} is in the sequence twice, or not in the problem")
        entries.append(_exact_entry(tube, step))
    if tubes:
        raise InputError(f"tube {next(iter(tubes))!r} is missing from the sequence")
    for entry, tube in zip(entries, problem.tubes[: start.pinned], strict=False):
        if entry.tube is not tube:
            raise InputError(f"tube {tube.tube_id!r} is pinned, but the sequence moves it")
    return entries


def _exact_entry(tube: Tube, step: Step) -> Entry:
    by_id = {piece.piece_id: piece for piece in tube.pieces}
    if not len(by_id) == len(step.piece_ids) == len(step.holds) or by_id.keys() != set(step.piece_ids):
        raise InputError(f"tube {tube.tube_id!r}: the sequence needs each piece once, with its hold flag")
    if tube.fixed_order and list(by_id) != list(step.piece_ids):
        raise InputError(f"tube {tube.tube_id!r} has a fixed order, but the sequence changes it")
    return Entry(tube, [by_id[piece_id] for piece_id in step.piece_ids], step.holds)
