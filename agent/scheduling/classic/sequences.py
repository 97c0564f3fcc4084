"""Looking up the ids of a sequence that a caller gives."""

from collections.abc import Sequence

from agent.errors import InputError
from agent.scheduling.classic.johnson import Profile
from agent.scheduling.classic.timing import Entry
from agent.scheduling.fields import folded
from agent.scheduling.problem import Buffer, Piece, Problem, Tube
from agent.scheduling.start import Start
from agent.scheduling.steps import Step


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


def repair(profiles: Sequence[Profile], steps: Sequence[Step], pinned: int, buffer: Buffer) -> list[Entry]:
    """Fit an earlier sequence to today's tubes. A new tube follows the last one of its product, or goes to the end."""
    by_id = {step.tube_id: step for step in steps}
    free = {job.tube.tube_id: job for job in profiles[pinned:]}
    known = [*profiles[:pinned], *(free.pop(tube_id) for tube_id in by_id if tube_id in free)]
    new: dict[str | None, list[Profile]] = {}
    for job in sorted(free.values(), key=lambda job: job.tube.ready_s):
        new.setdefault(folded(job.tube.product), []).append(job)
    last_of = {folded(job.tube.product): position for position, job in enumerate(known) if position >= pinned - 1}
    ordered = []
    for position, job in enumerate(known):
        ordered.append(job)
        if last_of.get(folded(job.tube.product)) == position:
            ordered += new.pop(folded(job.tube.product), ())
    ordered += [job for jobs in new.values() for job in jobs]
    return [_repaired_entry(job, by_id.get(job.tube.tube_id), buffer) for job in ordered]


def _repaired_entry(job: Profile, step: Step | None, buffer: Buffer) -> Entry:
    """Known pieces keep their order and holds; new ones follow, and hold if they are oversize."""
    holds = dict(zip(step.piece_ids, step.holds, strict=False)) if step else {}
    pieces: Sequence[Piece] = job.pieces
    if holds and not job.tube.fixed_order:
        left = {piece.piece_id: piece for piece in pieces}
        pieces = [left.pop(piece_id) for piece_id in holds if piece_id in left] + list(left.values())
    flags = [holds[piece.piece_id] if piece.piece_id in holds else buffer.is_oversize(piece) for piece in pieces]
    return Entry(job.tube, pieces, flags)
