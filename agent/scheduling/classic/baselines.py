"""The sequences of the simple policies. None of them holds."""

from collections.abc import Iterable, Sequence
from heapq import heappop, heappush

from agent.scheduling.classic.johnson import Profile
from agent.scheduling.classic.timing import ClassicLine, Entry
from agent.scheduling.fields import folded
from agent.scheduling.problem import Piece, Problem, Tube
from agent.scheduling.start import Start


def paper(ordered: Iterable[Profile]) -> list[Entry]:
    """Algorithm 1's order as a sequence."""
    return [_entry(job.tube, job.pieces) for job in ordered]


def fifo(problem: Problem, start: Start) -> list[Entry]:
    """Tubes as they become ready, pieces as listed."""
    waiting = sorted(problem.tubes[start.pinned :], key=lambda tube: tube.ready_s)
    return [_entry(tube, tube.pieces) for tube in (*problem.tubes[: start.pinned], *waiting)]


def grouped(problem: Problem, start: Start) -> list[Entry]:
    """`fifo`, but staying on the current product while a tube of it is ready when the cutter comes free."""
    entries = fifo(problem, start)
    line = ClassicLine(problem, start)
    by_product: dict[str | None, list[int]] = {}
    for position in range(start.pinned, len(entries)):
        heappush(by_product.setdefault(folded(entries[position].tube.product), []), position)
    taken: dict[int, Entry] = {}
    oldest = 0
    while len(taken) < len(entries):
        while oldest in taken:
            oldest += 1
        position = oldest
        product = folded(line.cutter_product or line.threader_product)
        same = by_product.get(product) if product and oldest >= start.pinned else None
        if same and entries[same[0]].tube.ready_s <= max(line.cutter_s, entries[oldest].tube.ready_s):
            position = same[0]
        if position >= start.pinned:
            heappop(by_product[folded(entries[position].tube.product)])
        taken[position] = entries[position]
        line.take_tube(entries[position])
    return list(taken.values())


def _entry(tube: Tube, pieces: Sequence[Piece]) -> Entry:
    return Entry(tube, pieces, (False,) * len(pieces))
