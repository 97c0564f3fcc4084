"""Sequences to start from. On a backlog too large to search through, the best of them is most of the answer."""

from collections.abc import Iterator, Sequence

import numpy as np

from agent.scheduling.classic.johnson import Profile, johnson_key
from agent.scheduling.classic.kernels.arrays import Instance, PackedSequence
from agent.scheduling.compiled.jit import Array

_SMALLEST_BATCH = 32
_BATCH_GROWTH = 3


def first_sequences(instance: Instance, profiles: Sequence[Profile]) -> Iterator[PackedSequence]:
    """Algorithm 1 as it is; then some tube orders with every oversize piece held."""
    pinned = instance.pinned
    free, jobs = instance.tubes[pinned:], profiles[pinned:]
    johnson = np.array(sorted(range(len(jobs)), key=lambda index: johnson_key(jobs[index].head_s, jobs[index].tail_s)))
    by_ready = np.argsort(free["ready_s"], kind="stable")
    by_product = np.lexsort((free["ready_s"], free["product"]))
    for number, order in enumerate([johnson, johnson, by_ready, by_product, *_in_batches(free, by_ready)]):
        whole = np.concatenate([np.arange(pinned), pinned + order]).astype(np.int32)
        holds = instance.pieces["oversize"] & (number > 0)
        yield PackedSequence(whole, np.arange(len(instance.pieces), dtype=np.int32), holds)


def _in_batches(tubes: Array, by_ready: Array) -> Iterator[Array]:
    """Tubes as they become ready, but a batch ahead of their due times, and by product within batches of some sizes."""
    size = _SMALLEST_BATCH
    while size < len(tubes):
        turn_s = np.empty(len(tubes))
        turn_s[by_ready] = tubes["thread_s"][by_ready].cumsum()
        needed_s = np.where(tubes["late_weight"] > 0, tubes["due_s"] - size * turn_s.max() / len(tubes), np.inf)
        places = np.argsort(np.maximum(tubes["ready_s"], np.minimum(turn_s, needed_s)), kind="stable").argsort()
        batches = places // size
        # Every other batch runs the products backwards, which saves the changeover between batches.
        yield np.lexsort((places, tubes["product"] * (1 - batches % 2 * 2), batches))
        size *= _BATCH_GROWTH
