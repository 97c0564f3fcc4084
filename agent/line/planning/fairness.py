"""Which waiting tubes a search may put in any order, and how the others queue behind them.

No tube may be overtaken by one that arrived more than `max_wait_s` later, counting only time in which the line could
work. So the tubes that arrived within that time of the oldest form a batch, in which any order is fair. Later batches
follow it. A tube that is rushed, or that would be late in its own batch, joins the first.
"""

from collections.abc import Iterator
from typing import NamedTuple

from agent.line.costs import safety_s
from agent.line.forecast import forecast
from agent.line.model.line import Line
from agent.line.model.state import TubeState

# Looking for the nearest among all products would take time that grows with their square.
_PRODUCTS_COMPARED = 20


class WaitingOrder(NamedTuple):
    rushed: list[TubeState]
    searched: list[TubeState]
    """The tubes for the search, in the running plan's order, with new ones beside their product."""
    rest: list[TubeState]


def order_waiting(line: Line) -> WaitingOrder:
    order = _order(line)
    if any(tube.due is not None for tube in order.rest):
        times = forecast(line, line.committed + [tube for part in order for tube in part], line.now)
        late = [
            tube
            for tube in order.rest
            if tube.due is not None and times.finish_at(tube) > tube.due - safety_s(line, tube)
        ]
        for tube in late:
            tube.late = True
            line.touch(tube)
        if late:
            order = _order(line)
    return order


def _order(line: Line) -> WaitingOrder:
    waiting, horizon = line.waiting, line.rules.planning.horizon_tubes
    rushed = sorted((tube for tube in waiting if tube.rushed_at is not None), key=lambda tube: tube.rushed_at or 0)
    late = sorted((tube for tube in waiting if tube.late and tube.rushed_at is None), key=lambda tube: tube.due or 0)
    urgent = {*rushed, *late[:horizon]}
    first, *later = list(_batches(line, [tube for tube in waiting if tube not in urgent])) or [[]]
    product = next((tube.product for tube in reversed(line.committed + rushed) if tube.product), None)
    product = product or line.machines[line.topology.at_stage[line.topology.threading][0].name].product
    members = {*first, *late[:horizon]}
    planned = [tube for tube in waiting if tube.planned and tube in members]
    new = sorted((tube for tube in members if not tube.planned), key=lambda tube: tube.key)
    grouped = _with_new(line, planned, new, product)
    chosen = {*late[:horizon], *_within_horizon(line, [tube for tube in grouped if tube not in urgent], horizon)}
    searched, rest = [tube for tube in grouped if tube in chosen], [tube for tube in grouped if tube not in chosen]
    for batch in later:
        product = next((tube.product for tube in reversed(searched + rest) if tube.product), product)
        rest += _with_new(line, [], batch, product)
    return WaitingOrder(rushed, searched, rest)


def _batches(line: Line, tubes: list[TubeState]) -> Iterator[list[TubeState]]:
    def waits_from(tube: TubeState) -> float:
        # A tube that isn't ready yet isn't being kept waiting.
        return (tube.arrived_at if tube.ready_at <= line.now else tube.ready_at) - tube.stood_s

    left = sorted(tubes, key=lambda tube: (tube.arrived_at - tube.stood_s, tube.key))
    # For each position, the longest wait from there on.
    oldest, since = [], float("inf")
    for tube in reversed(left):
        oldest.append(since := min(since, waits_from(tube)))
    oldest.reverse()
    begin = 0
    while begin < len(left):
        end, limit = begin + 1, oldest[begin] + line.rules.planning.max_wait_s
        while end < len(left) and left[end].arrived_at - left[end].stood_s <= limit:
            end += 1
        yield left[begin:end]
        begin = end


def _with_new(line: Line, planned: list[TubeState], new: list[TubeState], product: str | None) -> list[TubeState]:
    """Each new tube follows the last planned one of its product. Other products come last, nearest first."""
    groups: dict[str | None, list[TubeState]] = {}
    for tube in new:
        groups.setdefault(_key(tube.product), []).append(tube)
    last_of = {_key(tube.product): tube for tube in planned}
    order = [] if _key(product) in last_of else groups.pop(_key(product), [])
    for tube in planned:
        order.append(tube)
        if last_of[_key(tube.product)] is tube:
            order += groups.pop(_key(tube.product), [])
    threader = line.topology.at_stage[line.topology.threading][0].name
    while groups:
        current = order[-1].product if order else product
        nearest = min(
            list(groups)[:_PRODUCTS_COMPARED], key=lambda key: line.recipe_changeover_s(threader, current, key)
        )
        order += groups.pop(nearest)
    return order


def _within_horizon(line: Line, grouped: list[TubeState], horizon: int) -> list[TubeState]:
    """The tubes that a search covers. Machines side by side work several products at once, so each gets its share."""
    if len(grouped) <= horizon or all(len(stage) == 1 for stage in line.topology.at_stage):
        return grouped[:horizon]
    return sorted(grouped, key=lambda tube: (not tube.planned, tube.key))[:horizon]


def _key(product: str | None) -> str | None:
    return product and product.casefold()
