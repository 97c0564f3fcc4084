"""The least that a plan costs with a given order of product blocks, if the threader were the only machine.

Times here leave out the threader's longest stop, which so becomes one instant. Its other stops count as idle time.
"""

from collections.abc import Iterator
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from agent.scheduling.classic.kernels.arrays import NONE, Instance
from agent.scheduling.compiled.jit import Array
from agent.scheduling.stops import TOLERANCE_S

_MAX_URGENT = 10
_SLACK_S = 10 * TOLERANCE_S


class _DueTube(NamedTuple):
    release_s: float
    thread_s: float
    due_s: float
    late_weight: float
    product: int


class _Product(NamedTuple):
    tubes: int
    thread_s: float
    shortest_s: float
    first_release_s: float
    done_s: float  # the earliest that all its tubes can be threaded


class BlockModel:
    def __init__(self, instance: Instance) -> None:
        tubes, start = instance.tubes, instance.start[0]
        self._free_s, self._work_s = float(start["threader_s"]), float(tubes["thread_s"].sum())
        self._no_product_s = float(tubes["thread_s"][tubes["product"] == NONE].sum())
        numbers = sorted(set(tubes["product"].tolist()) - {NONE})
        self._first_product = int(start["threader_product"])
        self._changes_s = {
            (before, after): _changeover_s(instance, before, after)
            for before in (self._first_product, *numbers)
            for after in numbers
        }
        self._entries_s = {a: min(self._changes_s[b, a] for b in numbers if b != a) for a in numbers}
        self._longest_change_s = max(self._changes_s.values())
        stops = instance.stops[start["threader_stop"] :]
        self._take_stops(stops)
        # A threader that never stops gains nothing by starting a tube that the cutter can't keep feeding.
        heads_s = (
            np.minimum.reduceat(instance.pieces["cut_s"], tubes["first"])
            if stops["start_s"][0] < inf
            else tubes["head_s"]
        )
        releases_s = np.maximum(tubes["ready_s"] + tubes["haul_s"], start["cutter_s"]) + heads_s
        releases_s = releases_s - np.clip(releases_s - self._stop_at_s, 0, self._stop_s)
        self.products = {n: _product(tubes[tubes["product"] == n], releases_s[tubes["product"] == n]) for n in numbers}
        rows = zip(releases_s.tolist(), *(tubes[name].tolist() for name in _DueTube._fields[1:]), strict=True)
        self.due = sorted(
            (tube for tube in map(_DueTube._make, rows) if tube.late_weight and tube.product != NONE),
            key=lambda tube: tube.due_s,
        )
        self.urgent = self.due[:_MAX_URGENT]
        """The tubes whose blocks the search decides. Any other counts as being in its product's first block."""

    def _take_stops(self, stops: Array) -> None:
        """Keep the stops that every plan has to run past."""
        stops = stops[: np.argmax(stops["start_s"] >= self._free_s + self._work_s - _SLACK_S)]
        stops = stops[stops["start_s"] >= self._free_s]
        lengths_s = stops["end_s"] - stops["start_s"]
        longest = int(lengths_s.argmax()) if len(stops) else None
        self._stop_at_s = inf if longest is None else float(stops["start_s"][longest])
        self._stop_s = float(lengths_s.max(initial=0))
        others_s = lengths_s if longest is None else np.delete(lengths_s, longest)
        self._least_idle_s = float(np.maximum(others_s - self._longest_change_s, 0).sum())

    def least_after(self, order: tuple[int, ...]) -> float:
        """A bound on every order that begins like this."""
        entries_s = sum(entry_s for number, entry_s in self._entries_s.items() if number not in order)
        return self._busy_until_s(sum(self._changes(order)) + entries_s - min(self._stop_s, self._longest_change_s))

    def stop_choices(self, order: tuple[int, ...]) -> Iterator[tuple[int, float]]:
        """Each changeover that could run in the stop, or NONE, with a first bound."""
        changes_s = self._changes(order)
        yield NONE, self._busy_until_s(sum(changes_s))
        for place, change_s in enumerate(changes_s):
            if hidden_s := min(change_s, self._stop_s):
                yield place, self._busy_until_s(sum(changes_s) - hidden_s)

    def cost(self, order: tuple[int, ...], in_stop: int, blocks_of_tubes: tuple[int, ...]) -> float:
        """The bound with this changeover in the stop, and with the first urgent tubes in these blocks."""
        changes_s = self._changes(order)
        if in_stop != NONE:
            changes_s[in_stop] = max(0.0, changes_s[in_stop] - self._stop_s)
        placed: list[list[_DueTube]] = [[] for _ in order]
        for tube, block in zip(self.urgent, blocks_of_tubes, strict=False):
            placed[block].append(tube)
        spans_s = self._earliest_blocks_s(order, changes_s, in_stop, placed)
        if spans_s is None:
            return inf
        unbroken_s = self._free_s + self._work_s + sum(changes_s)
        least_idle_s = max(self._least_idle_s, spans_s[-1][1] - unbroken_s)
        busy_starts_s = self._starts_without_idling_s(order, changes_s, [end_s for _, end_s in spans_s])
        blocks = [*blocks_of_tubes, *(order.index(tube.product) for tube in self.due[len(blocks_of_tubes) :])]
        # The earliest end of each tube that may be late: at all, and if the threader is never idle.
        ends_s = [
            (tube, max(spans_s[block][0], tube.release_s) + tube.thread_s, busy_starts_s[block] + tube.thread_s)
            for tube, block in zip(self.due, blocks, strict=True)
        ]
        ends_s = [row for row in ends_s if max(row[1:]) + self._stop_s > row[0].due_s]
        return unbroken_s + self._stop_s + self._idle_and_late(ends_s, least_idle_s)

    def _changes(self, order: tuple[int, ...]) -> list[float]:
        return [self._changes_s[change] for change in pairwise((self._first_product, *order))]

    def _busy_until_s(self, changes_s: float) -> float:
        return self._free_s + self._work_s + changes_s + self._stop_s + self._least_idle_s

    def _earliest_blocks_s(
        self, order: tuple[int, ...], changes_s: list[float], in_stop: int, placed: list[list[_DueTube]]
    ) -> list[tuple[float, float]] | None:
        """Each block's earliest start and end, or None if the blocks before the stop's changeover can't end by then."""
        spans_s: list[tuple[float, float]] = []
        works_s = [
            max(self.products[n].shortest_s, sum([t.thread_s for t in own]))
            for n, own in zip(order, placed, strict=True)
        ]
        firsts, lasts = {n: order.index(n) for n in order}, {n: place for place, n in enumerate(order)}
        spare_s = {number: product.thread_s for number, product in self.products.items()}
        for number, work_s in zip(order, works_s, strict=True):
            spare_s[number] -= work_s
        end_s = self._free_s
        for place, number in enumerate(order):
            if place == in_stop:
                if end_s > self._stop_at_s + _SLACK_S:
                    return None
                end_s = max(end_s, self._stop_at_s - changes_s[place])
                spans_s[-1:] = [(start_s, end_s) for start_s, _ in spans_s[-1:]]
            spans_s.append((max(end_s + changes_s[place], self.products[number].first_release_s), 0.0))
            end_s = max([tube.release_s + tube.thread_s for tube in placed[place]], default=0.0)
            end_s = max(end_s, self.products[number].done_s if lasts[number] == place else 0.0)
            # From each earlier block on, the products that begin and end in between have to be done in full.
            between_s = 0.0
            for earlier in range(place, -1, -1):
                other = order[earlier]
                between_s += works_s[earlier] + (
                    spare_s[other] if firsts[other] == earlier and lasts[other] <= place else 0.0
                )
                end_s = max(end_s, spans_s[earlier][0] + between_s)
                between_s += changes_s[earlier]
            spans_s[-1] = spans_s[-1][0], end_s
        return spans_s

    def _starts_without_idling_s(
        self, order: tuple[int, ...], changes_s: list[float], ends_s: list[float]
    ) -> list[float]:
        """How early each block could start, if only its own and later products may fill the time to a later end."""
        starts_s = []
        for place in range(len(order)):
            start_s, filling_s = -inf, self._no_product_s - changes_s[place]
            for later in range(place, len(order)):
                is_new = order.index(order[later], place) == later
                filling_s += changes_s[later] + is_new * self.products[order[later]].thread_s
                start_s = max(start_s, ends_s[later] - filling_s)
            starts_s.append(start_s)
        return starts_s

    def _idle_and_late(self, ends_s: list[tuple[_DueTube, float, float]], least_idle_s: float) -> float:
        """Idling later lets a block start sooner. Lateness is linear between the idle times tried here."""

        def cost(idle_s: float) -> float:
            total = idle_s
            for tube, earliest_s, busy_s in ends_s:
                end_s = max(earliest_s, busy_s - idle_s)
                end_s += self._stop_s * (end_s > self._stop_at_s + _SLACK_S)
                total += tube.late_weight * max(0.0, end_s - tube.due_s)
            return total

        idles_s = {
            busy_s - end_s
            for tube, earliest_s, busy_s in ends_s
            for end_s in (earliest_s, tube.due_s, tube.due_s - self._stop_s, self._stop_at_s)
            if end_s >= earliest_s and busy_s - end_s > least_idle_s
        }
        return min(map(cost, [least_idle_s, *idles_s]))


def _changeover_s(instance: Instance, before: int, after: int) -> float:
    table_s = instance.changeovers["threader_s"]
    unnamed = len(table_s) - 1
    return 0.0 if before in (NONE, after) else float(table_s[min(before, unnamed), min(after, unnamed)])


def _product(tubes: Array, releases_s: Array) -> _Product:
    latest_first = np.argsort(-releases_s, kind="stable")
    done_s = (releases_s[latest_first] + tubes["thread_s"][latest_first].cumsum()).max()
    threads_s = tubes["thread_s"]
    return _Product(len(tubes), float(threads_s.sum()), float(threads_s.min()), float(releases_s.min()), float(done_s))
