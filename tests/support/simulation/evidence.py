"""What the agent could have known in a run. A check excuses a mistake only with one of these reasons."""

import json
import math
from datetime import datetime

SAME_TIME_S = 0.01


def overlaps(spans, start, end):
    return any(first <= end + SAME_TIME_S and start - SAME_TIME_S <= last for first, last in spans)


def issued_orders(world):
    """Each order that the agent committed, with the true time of that."""
    for at, (_, effects) in zip(world.committed_at, world.committed, strict=True):
        for order in effects.orders:
            yield at, json.loads(order.body())


def level_at(world, machine, at):
    return world.scenario.conditions.level(machine, at - world.plant.floor.start_at)


def missed_statuses(world, machine, start, end):
    """Whether a status that the machine sent in this span was lost or came late."""
    sent_at = ((event.at, event.at) for event, _ in world.missed if event.event.get("machine") == machine)
    return overlaps(sent_at, start, end)


def was_misled(world, until=math.inf):
    """Whether any event was lost or late, or the agent's clock was off, up to a time."""
    return overlaps([*world.wrong_clock, *((event.at, event.at) for event, _ in world.missed)], -math.inf, until)


def was_told(world, activity):
    """Whether the start and the end of some work reached the agent with tube and piece, in order and on time."""
    machine, tube, start, end = activity.machine, activity.tube, activity.start, activity.end
    # A machine's first status with a piece could also be more detail on the work that it was doing.
    earlier = [each.start for each in world.plant.record.activities if each.machine == machine and each.start < start]
    if _closed_at(world, tube, min) < min(earlier, default=start):
        # Until a machine first says `running`, the agent assumes its work, and may close a tube on that.
        return False
    if _ends_in_unexplained_down(world, activity):
        return False
    named = all(level_at(world, machine, at) == "pieces" for at in (max(earlier, default=start), start, end))
    late_news = [(event.at, until) for event, until in world.missed if "machine" not in event.event]
    return named and not (
        missed_statuses(world, machine, start, end)
        or overlaps(late_news, start, end)
        or (world.wrong_clock and overlaps(world.wrong_clock, tube.arrived_at, _closed_at(world, tube)))
    )


def _ends_in_unexplained_down(world, activity):
    """A changeover shown as `down` looks like a breakdown if a piece before it was scrapped without a word."""
    if not (world.scenario.has("changeovers as down") and world.scenario.has("unreported scrap")):
        return False
    own = (each for each in world.plant.record.activities if each.machine == activity.machine)
    return any(each.action == "changeover" and each.start == activity.end for each in own)


def _closed_at(world, tube, which=max):
    """When the agent took a tube for finished. A clock step before then moves the times that it has recorded."""
    steps = zip(world.committed_at, world.committed, strict=True)
    closed = (at for at, (_, effects) in steps for view in effects.finished if view.tube_id == tube.tube_id)
    return which(closed, default=math.inf)


def ran_as_on_paper(world):
    """Whether the plant did exactly what the orders and recipes said, so that assumed progress must be right."""
    surprises = (
        "noise",
        "paces",
        "picks",
        "scrap",
        "unreported scrap",
        "rework",
        "withdrawals",
        "suspensions",
        "changing reports",
    )
    levels = set(world.scenario.conditions.reports_by_machine.values())
    silent = "nothing" in levels and world.scenario.has("breakdowns")
    # Where pieces of several machines mingle, a status without tube and piece fits more than one of them.
    ambiguous = world.scenario.config.stages and levels & {"numbers", "tubes", "states"}
    return not (world.scenario.has(*surprises) or silent or ambiguous or world.delays or was_misled(world))


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def suspensions(world):
    """Each suspended tube's id, and when the plant suspended and resumed it."""
    resumed = {each.event["tube_id"]: each.at for each in world.sent if each.event["type"] == "tube.resumed"}
    for each in world.sent:
        if each.event["type"] == "tube.suspended":
            yield each.event["tube_id"], each.at, resumed.get(each.event["tube_id"], each.at + 600)


def works_unseen(world, machine):
    """Whether a machine says nothing of its work on a line that strays from the paper."""
    conditions = world.scenario.conditions
    levels = {conditions.level(machine, 0), *(level for _, level in conditions.reports_later)}
    return bool(levels & {"breakdowns", "nothing"}) and not ran_as_on_paper(world)
