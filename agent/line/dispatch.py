"""Deciding which orders are due."""

from collections.abc import Iterable
from itertools import takewhile

from agent.line import tickets
from agent.line.calendar import EPS
from agent.line.forecast import Forecast, TubeTimes, delay_hauls
from agent.line.line import Line
from agent.line.orders import MACHINES
from agent.line.state import TubeState
from agent.scheduling import Machine

# While the line waits for a report, every forecast time moves with the clock and may stay just out of reach.
SLIDING_CHECK_S = 1.0


def release_orders(line: Line) -> None:
    """Send the orders that are due, and note when the next one will be."""
    head, now, planning = line.head, line.now, line.rules.planning
    if head.release_at is None or now < head.release_at:
        return
    _promote_overdue(line)
    forecast = Forecast(line, now)
    closed = {m for m in MACHINES if line.machines[m].down_at is not None or line.is_silent(m, now)}
    uncertain = {m for m in closed if (line.machines[m].until or 0) <= now}
    next_at: list[float] = []
    due: list[tuple[Machine, TubeTimes]] = []

    for times in _timed(line, forecast, closed):
        tube = times.tube
        for machine in MACHINES:
            if machine in closed or not _needs_order(tube, machine):
                continue
            upstream = MACHINES[: MACHINES.index(machine)]
            if any(m in uncertain and _needs_order(tube, m) for m in upstream):
                closed.add(machine)
                continue
            release_at = max(times.order_start(machine) - planning.release_ahead_s, tube.amendable_at)
            # Orders for a doubted tube go together: a report from further down the line settles the doubt.
            if release_at <= now + EPS or (tube.doubted in upstream and tube.doubted in tube.tickets):
                due.append((machine, times))
            else:
                closed.add(machine)
                next_at.append(release_at)
        if len(closed) == len(MACHINES):
            break

    for machine, times in due:
        tickets.issue(line, machine, times)
    if not due:
        soonest = now + SLIDING_CHECK_S if forecast.sliding else now
        head.release_at = max(min(next_at), soonest) if next_at else None


def set_aside_missing(line: Line) -> None:
    """Stop waiting for flagged work that a machine doesn't start: it was probably done, and the report lost."""
    for machine, owed in list(line.owed.items()):
        tube = owed.tube
        if tube in line.sequence and (at := _give_up_at(line, machine)) is not None and at <= line.now:
            tickets.cancel(line, tube, MACHINES)
            tube.tickets.clear()
            tube.flag = f"set aside, as the {machine} didn't start it: withdraw it, or send its arrival again"
            line.set_aside(tube)
            line.disturb(line.now)
            for other in line.machines.values():
                other.free_at = max(other.free_at, line.now)
            tickets.cancel_outdated(line)
            line.replan_soon(f"{tube.tube_id} was set aside")


def next_give_up_at(line: Line) -> float | None:
    return min((at for machine in line.owed if (at := _give_up_at(line, machine)) is not None), default=None)


def overdue_first(line: Line, tubes: list[TubeState]) -> tuple[list[TubeState], int]:
    """Put the tubes that have waited `max_wait_s` in front, oldest first, and count them."""
    deadline = line.now - line.rules.planning.max_wait_s
    overdue = sorted((tube for tube in tubes if tube.arrived_at <= deadline), key=lambda tube: tube.arrived_at)
    return overdue + [tube for tube in tubes if tube.arrived_at > deadline], len(overdue)


def _give_up_at(line: Line, machine: Machine) -> float | None:
    owed = line.owed[machine]
    if owed.tube.flag is None or any(op.under_way for m in MACHINES for op in owed.tube.operations(m)):
        return None
    return owed.at + line.rules.planning.silence_s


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
