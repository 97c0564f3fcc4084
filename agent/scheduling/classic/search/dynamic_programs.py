"""Running Algorithm 2: on the best sequence, or over all sequences at growing widths."""

from collections.abc import Callable, Generator, Iterator

import numpy as np

from agent.scheduling.classic.kernels.arrays import Instance, PackedSequence
from agent.scheduling.classic.kernels.labels import LABEL, STEP, Layers, best_path, new_layers
from agent.scheduling.classic.kernels.piece_dp import MAX_FREE_PIECES, MAX_FREE_TUBES, Choices, extend_by_pieces
from agent.scheduling.classic.search.incumbent import Incumbent
from agent.scheduling.compiled.jit import Array
from agent.scheduling.work_sharing import Method

_MEMORY_BYTES = 40_000_000
_WIDTH_GROWTH = 4
_HOLDS_WIDTH = 16
_MAX_SLOTS = 64


def choose_holds(incumbent: Incumbent) -> Method:
    """Choose afresh which oversize pieces of the best sequence hold and which pay."""
    instance = incumbent.instance
    if instance.pieces["fee"].any() and len(instance.history_s) <= _MAX_SLOTS:
        widest = max(widths(1, len(instance.pieces), len(instance.history_s)), default=1)
        yield from _run_on_pieces(incumbent, min(_HOLDS_WIDTH, widest), sequence_given=True)


def exact_search(incumbent: Incumbent) -> Method:
    """Prove the best plan or find a better one, if the problem is small or its sequence is fixed."""
    instance, tubes = incumbent.instance, incumbent.instance.tubes
    sequence_given = bool(instance.pinned >= len(tubes) - 1 and tubes["fixed_order"].all())
    free_pieces = ((tubes["end"] - tubes["first"]) * ~tubes["fixed_order"]).max()
    if sequence_given or (len(tubes) <= MAX_FREE_TUBES and free_pieces <= MAX_FREE_PIECES):
        for width in widths(64, len(instance.pieces), len(instance.history_s)):
            incumbent.prove((yield from _run_on_pieces(incumbent, width, sequence_given)))


def widths(width: int, depth: int, slots: int) -> Iterator[int]:
    """Growing widths, up to the largest that fits the memory allowed."""
    widest = _MEMORY_BYTES // (3 * (LABEL.itemsize + 8 * slots) + 48 + depth * STEP.itemsize)
    while width < widest:
        yield width
        width *= _WIDTH_GROWTH
    if widest:
        yield widest


def run_layers(
    incumbent: Incumbent, layers: Layers, extend: Callable[[int], int], decode: Callable[[list[int]], PackedSequence]
) -> Generator[int, None, float]:
    """Run a program to its last layer, offer its best plan, and return its bound on plans better than the best."""
    while layers.cursor["layer"][0] < layers.depth:
        layers.cursor["goal"] = incumbent.goal
        yield extend(incumbent.slice)
    objective, path = best_path(layers)
    if path:
        incumbent.offer(decode(path))
    return min(objective, float(layers.cursor["dropped_bound"][0]))


def _run_on_pieces(incumbent: Incumbent, width: int, sequence_given: bool) -> Generator[int, None, float]:
    instance, solution = incumbent.instance, incumbent.best
    counts = instance.tubes["end"] - instance.tubes["first"]
    choices = Choices(
        sequence_given=sequence_given,
        solution=solution,
        tube_at_place=np.repeat(solution.order, counts[solution.order]),
        entry_s=np.zeros(0) if sequence_given else _quickest_entries_s(instance),
        opened=np.zeros(1, LABEL),
    )
    layers = new_layers(instance, len(instance.pieces), width, len(instance.history_s), _delay_price(instance))
    return run_layers(
        incumbent,
        layers,
        lambda budget: extend_by_pieces(instance, layers, choices, budget),
        lambda path: _decode(counts, path),
    )


def _delay_price(instance: Instance) -> float:
    """Ahead of a stop, the least delay can cost any amount."""
    has_stops = (instance.stops["start_s"] < np.inf).any()
    return np.inf if has_stops else 1 + float(instance.tubes["late_weight"].sum())


def _quickest_entries_s(instance: Instance) -> Array:
    products = max(instance.tubes["product"].max(), instance.start["threader_product"][0]) + 1
    rows = np.minimum(np.arange(products), len(instance.changeovers) - 1)
    times_s = instance.changeovers["threader_s"][np.ix_(rows, rows)]
    np.fill_diagonal(times_s, np.inf)
    return np.array(times_s.min(axis=0, initial=np.inf))


def _decode(counts: Array, path: list[int]) -> PackedSequence:
    pieces, held = np.divmod(np.array(path, np.int32), 2)
    tubes = np.repeat(np.arange(len(counts), dtype=np.int32), counts)[pieces]
    holds = np.zeros(len(pieces), np.bool_)
    holds[pieces] = held
    return PackedSequence(tubes[np.diff(tubes, prepend=-1) != 0], pieces[np.argsort(tubes, kind="stable")], holds)
