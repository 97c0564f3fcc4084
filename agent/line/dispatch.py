"""Deciding which orders are due."""

from collections.abc import Iterable
from itertools import takewhile

from agent.line import tickets
from agent.line.forecast import Forecast, TubeTimes, delay_hauls
from agent.line.line import Line
from agent.line.model.calendar import EPS
from agent.line.model.orders import MACHINES
from agent.line.model.state import TubeState
from agent.scheduling import Machine

# While the line waits for a report, every forecast time moves with the clock and may stay just out of reach.
SLIDING_CHECK_S = 1.0


def release_orders(line: Line) -> None:
    """Send the orders that are due, and note when the next one will be."""
    head, now = line.head, line.now
    if head.release_at is None or now < head.release_at:
        return
    _promote_overdue(line)
    forecast = Forecast(line, now)
    closed = {m for m in MACHINES if line.machines[m].down_at is not None or line.is_silent(m, now)}
    uncertain = {m for m in closed if (line.machines[m].until or 0) <= now}
    probes = {m: at for m in MACHINES if m not in closed and (at := line.unseen_done_at(m)) is not None}
    next_at: list[float] = []
    due: list[tuple[Machine, TubeTimes]] = []

    for times in _timed(line, forecast, closed):
        tube = times.tube
        for machine in MACHINES:
            if machine in closed or not _needs_order(tube, machine):
                continue
            if any(m in uncertain and _needs_order(tube, m) for m in _upstream(machine)):
                closed.add(machine)
                continue
            release_at = _release_at(line, machine, times, probes)
            if release_at <= now + EPS:
                due.append((machine, times))
            else:
                closed.add(machine)
                next_at.append(release_at)
        probes = {m: at for m, at in probes.items() if not _needs_order(tube, m)}
        if len(closed) == len(MACHINES):
            break

    for machine, times in due:
        tickets.issue(line, machine, times)
    if not due:
        soonest = now + SLIDING_CHECK_S if forecast.sliding else now
        head.release_at = max(min(next_at), soonest) if next_at else None


def overdue_first(line: Line, tubes: list[TubeState]) -> tuple[list[TubeState], int]:
    """Put the tubes that have waited `max_wait_s` in front, oldest first, and count them."""
    deadline = line.now - line.rules.planning.max_wait_s
    overdue = sorted((tube for tube in tubes if tube.arrived_at <= deadline), key=lambda tube: tube.arrived_at)
    return overdue + [tube for tube in tubes if tube.arrived_at > deadline], len(overdue)


def _release_at(line: Line, machine: Machine, times: TubeTimes, probes: dict[Machine, float]) -> float:
    """When an order is due: just ahead of its start, or sooner if only its report can show what has happened."""
    tube, upstream = times.tube, _upstream(machine)
    if tube.doubted in upstream and tube.doubted in tube.tickets:
        return line.now
    candidates = [times.order_start(machine) - line.rules.planning.release_ahead_s]
    # A machine that may have done its last order unseen gets the next tube.
    candidates += [at for m, at in probes.items() if m not in upstream and _needs_order(tube, m)]
    # Work done unseen further up shows only when the next machine reports it.
    candidates += [at for m in upstream if (at := line.unseen_supply_at(m, tube)) is not None]
    return max(min(candidates), tube.amendable_at)


def _upstream(machine: Machine) -> tuple[Machine, ...]:
    return MACHINES[: MACHINES.index(machine)]


def _promote_overdue(line: Line) -> None:
    waiting = line.sequence[line.head.committed :]
    promoted, _ = overdue_first(line, waiting)
    if promoted != waiting:
        line.sequence[line.head.committed :] = promoted
        line.reordered = True
        line.replan_soon("a tube has waited too long")


def _needs_order(tube: TubeState, machine: Machine) -> bool:
    return machine not in tube.tickets and tube.to_start(machine)


def _timed(line: Line, forecast: Forecast, closed: set[Machine]) -> Iterable[TubeTimes]:
    """The tubes that may get orders. Only hauls need the whole plan timed; without them, it is timed on demand."""
    committed = line.head.committed
    window = line.sequence[committed : committed + line.rules.planning.horizon_tubes]
    planned = list(takewhile(lambda tube: tube.planned, window))
    if window and not planned:
        line.replan_soon(f"{window[0].tube_id} is next")
    tubes = line.committed + planned
    if "vehicle" in closed or not any(_needs_order(tube, "vehicle") for tube in tubes):
        closed.add("vehicle")
        return map(forecast.add, tubes)
    timed = [forecast.add(tube) for tube in tubes]
    delay_hauls(line, timed)
    return timed
