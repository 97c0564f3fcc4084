"""The orders are right for the plant. Each check reads what the broker and the plant saw."""

import math

from agent.line.model.calendar import Calendar
from tests.support.simulation.evidence import (
    SAME_TIME_S,
    issued_orders,
    level_at,
    missed_statuses,
    overlaps,
    ran_as_on_paper,
    suspensions,
    was_misled,
    works_unseen,
)

LONGEST_SEARCH_S = 100
UNNAMED_PIECE_S = 60
"""A machine that doesn't name its piece may have finished one this recently without the agent being sure of it."""


def no_work_is_ordered_twice(world):
    """A piece has at most one live order for each stage and attempt."""
    machines, live = world.scenario.config.rules.topology.machines, {}
    for _, order in issued_orders(world):
        if order["kind"] == "cancel":
            assert order["cancels"] in live.values(), f"{order['order_id']} cancels no live order"
            live = {work: order_id for work, order_id in live.items() if order_id != order["cancels"]}
            continue
        for piece in order["pieces"] or [{}]:
            work = machines[order["machine"]].stage, order["tube_id"], piece.get("piece_id"), piece.get("attempt", 1)
            assert work not in live, f"{order['order_id']} doubles {live[work]}"
            live[work] = order["order_id"]


def work_is_ordered_only_on_fresh_facts(world):
    for order in world.stale_orders:
        assert order.kind == "cancel", f"{order.order_id} went out while facts were stale"
    broken = set()
    for _, effects in world.committed:
        for status in (event for event in effects.applied if event.type == "machine.status"):
            (broken.add if status.state == "down" and status.reason else broken.discard)(status.machine)
        for order in (order for order in effects.orders if order.kind != "cancel"):
            assert order.machine not in broken, f"{order.order_id} went to a machine that is down"


def orders_fit_the_plant(world):
    for misfit in world.plant.record.misfits:
        if misfit.kind not in ("already done", "unknown tube"):
            assert _is_excused(world, misfit), f"{misfit.kind} of {misfit.tube_id} on {misfit.machine}"


def _is_excused(world, misfit):
    if misfit.kind == "wrong product":
        return False
    earlier = [each for each in world.plant.record.activities if each.start <= misfit.at]
    orders = [order for at, order in issued_orders(world) if at <= misfit.at and order["machine"] == misfit.machine]
    machines = world.scenario.config.rules.topology.machines
    by_operator = {each.machine for each in earlier if not each.order_id and not machines[each.machine].conveyor}
    by_operator -= {each.machine for each in earlier if each.action == "return"}
    if misfit.kind == "interleaved":
        # The crew lifts a suspended tube off its saw, and one that is resumed waits for the orders sent meanwhile.
        before = [each for each in earlier if each.machine == misfit.machine and each.piece and each.start < misfit.at]
        if any(tube_id == before[-1].tube.tube_id and at <= misfit.at for tube_id, at, _ in suspensions(world)):
            return True
    if misfit.kind == "needless changeover":
        # It costs nothing, and is the safe choice after a cancel that may have crossed a changeover.
        unsure = any(order["kind"] == "cancel" for order in orders) or world.scenario.conditions.scrap_share
        unsure = unsure or world.scenario.has("sparse reports", "changing reports")
        return unsure or misfit.machine in by_operator or was_misled(world, misfit.at)
    if misfit.kind == "missing changeover":
        unseen = works_unseen(world, misfit.machine) and any(order["kind"] == "cancel" for order in orders)
        return unseen or misfit.machine in by_operator or missed_statuses(world, misfit.machine, -math.inf, misfit.at)
    return bool(by_operator) or was_misled(world, misfit.at)


def every_tube_ends(world):
    if _is_down_for_good(world):
        return
    tubes = world.process.engine.view(world.agent_now).tubes
    # Only a person ends a suspension. Its resumption may have come first, or the tube may have been scrapped meanwhile.
    unsure = was_misled(world) or world.scenario.has("unreported scrap")
    suspended = {tube.tube_id for tube in tubes if tube.suspended and unsure}
    unfinished = [tube_id for tube_id in world.plant.floor.tubes if tube_id not in suspended]
    assert not unfinished, f"never finished in the plant: {', '.join(unfinished)}"
    left = [tube.tube_id for tube in tubes if tube.tube_id not in suspended]
    assert not left, f"gone from the plant, but the agent holds {', '.join(left)} for good"
    in_the_dark = was_misled(world) or any(works_unseen(world, name) for name in world.plant.floor.machines)
    for tube_id, unfinished in () if in_the_dark else world.given_up:
        # The agent may ask about a finished tube whose last pieces it wasn't told of, but may abandon none.
        unsure = world.scenario.has("sparse reports", "changing reports", "unreported scrap")
        assert unsure and not unfinished, f"with every fact at hand, the agent had the operator withdraw {tube_id}"


def _is_down_for_good(world):
    """A machine whose repair was never reported gets no orders, and only the alert can end that."""
    applied = (event for _, effects in world.committed for event in effects.applied)
    last_said = {event.machine: event.state for event in applied if event.type == "machine.status"}
    return any(state == "down" and level_at(world, name, world.now) == "nothing" for name, state in last_said.items())


def no_order_for_done_work_lacks_a_flag(world):
    machines, activities = world.scenario.config.rules.topology.machines, world.plant.record.activities
    for at, order in issued_orders(world):
        if order["kind"] == "cancel" or "flag" in order:
            continue
        ordered = {(piece["piece_id"], piece.get("attempt", 1)) for piece in order["pieces"]} or {(None, 1)}
        for done in activities:
            same_work = done.action in ("haul", "piece") and done.tube.tube_id == order["tube_id"]
            same_work &= machines[done.machine].stage == machines[order["machine"]].stage
            if same_work and (done.piece and done.piece.piece_id, done.attempt) in ordered and done.start < at:
                unheard = missed_statuses(world, done.machine, done.start, done.start)
                # Work that the crew does without an order can only be known from a report that names it.
                unknowable = not done.order_id or at < done.end + UNNAMED_PIECE_S
                unnamed = level_at(world, done.machine, done.start) != "pieces" and unknowable
                assert unheard or unnamed, f"{order['order_id']} is for work on {order['tube_id']} that had begun"


def the_line_never_stalls(world):
    """While a tube could be worked, something moves: at once if the agent is told all, else after a short wait."""
    scenario, record = world.scenario, world.plant.record
    planning = scenario.config.planning
    limit_s = planning.settle_s + scenario.conditions.notice_s + 1 + 2 * LONGEST_SEARCH_S * scenario.has("slow solver")
    if was_misled(world) or scenario.has("sparse reports", "changing reports", "unreported scrap", "picks"):
        limit_s += 4 * planning.silence_s
    busy = [span for each in record.activities for span in each.spans] + world.delays + standstills(world)
    busy += [(start, end) for _, start, end in suspensions(world)] + [(event.at, at) for event, at in world.missed]
    # A plan may wait for a tube to be ready, if the line then takes it up at once. The paper's order ignores readiness.
    begun = {each.tube: each.start for each in reversed(record.activities) if each.action != "changeover"}
    awaited = (tube for tube, at in begun.items() if at <= tube.ready_at + SAME_TIME_S or planning.policy == "paper")
    busy += [(tube.arrived_at, tube.ready_at) for tube in awaited]
    busy = sorted((start, end) for start, end in busy if end < math.inf)
    for tube in record.finished:
        moved_at = tube.ready_at
        for start, end in (*busy, (tube.finished_at, tube.finished_at)):
            still_s = min(start, tube.finished_at) - moved_at
            assert still_s <= limit_s, f"nothing moved for {still_s:.0f} s from {moved_at - tube.arrived_at:.0f} s on"
            moved_at = max(moved_at, end)


def standstills(world):
    """The spans in which some machine was down, or stopped by plan or too near its stop to begin anything."""
    start_at, longest_piece_s = world.plant.floor.start_at, 200
    stops = Calendar(world.scenario.config.rules).between(start_at, world.now + longest_piece_s)
    spans = [(stop.start - longest_piece_s, stop.end) for stop in stops] + world.breakdowns()
    if world.scenario.has("changeovers as down") and world.scenario.has("unknown setup", "unreported scrap"):
        # A changeover that the agent doesn't expect looks like a breakdown.
        spans += [(each.start, each.end) for each in world.plant.record.activities if each.action == "changeover"]
    return spans


def _first_orders(world):
    """For each tube's first order: its time, the order, and the tubes that have none and could have had this one."""
    waiting, rushed_at, excused = {}, {}, {tube_id for tube_id, *_ in suspensions(world)}
    excused |= {each.tube.tube_id for each in world.plant.record.activities if each.piece and not each.order_id}
    machines = world.scenario.config.rules.topology.machines
    for at, (_, effects) in zip(world.committed_at, world.committed, strict=True):
        for event in effects.applied:
            if event.type == "tube.arrived":
                waiting.setdefault(event.tube_id, event)
            elif event.type == "tube.withdrawn":
                waiting.pop(event.tube_id, None)
            elif event.type == "tube.rushed":
                rushed_at[event.tube_id] = at
        firsts = [waiting.pop(order.tube_id) for order in effects.orders if order.tube_id in waiting]
        for arrival in firsts:
            others = [
                each
                for each in waiting.values()
                if each.tube_id not in excused
                and not each.ready_s
                and each.haul_s is None is arrival.haul_s
                and all(machine.makes(each.product) for machine in machines.values() if machine.makes(arrival.product))
            ]
            if arrival.tube_id not in excused:
                yield at, arrival, others, rushed_at


def no_tube_is_overtaken_unfairly(world):
    """Only a tube that is rushed or could be late overtakes one that arrived more than `max_wait_s` before it."""
    max_wait_s = world.scenario.config.planning.max_wait_s
    for at, arrival, others, rushed_at in _first_orders(world):
        if arrival.due or arrival.tube_id in rushed_at:
            continue
        for other in others:
            still = (min(end, arrival.ts) - max(start, other.ts) for start, end in standstills(world))
            waited_s = arrival.ts - other.ts - sum(max(0, each) for each in still)
            unknown = overlaps(world.wrong_clock, other.ts, at) or _came_late(world, other.tube_id)
            unknown |= _kept_its_place(world, other.tube_id, arrival.tube_id)
            assert unknown or waited_s <= max_wait_s + SAME_TIME_S, f"{arrival.tube_id} overtook {other.tube_id}"


def _kept_its_place(world, first, second):
    """With several saws, a tube that is further back may get its order first. The stages after them show the order."""
    topology = world.scenario.config.rules.topology
    later = (each for each in world.plant.record.activities if topology.machines[each.machine].index > 0)
    reached = [each.tube.tube_id for each in later if each.tube.tube_id in (first, second)]
    return len(topology.at_stage[0]) > 1 and reached[:1] == [first] and second in reached


def _came_late(world, tube_id):
    return any(event.event["type"] == "tube.arrived" and event.event["tube_id"] == tube_id for event, _ in world.missed)


def a_rushed_tube_goes_next(world):
    for at, arrival, others, rushed_at in _first_orders(world):
        for other in others if arrival.tube_id not in rushed_at else ():
            if rushed_at.get(other.tube_id, at) < at and not _kept_its_place(world, other.tube_id, arrival.tube_id):
                ordered = {order["tube_id"] for issued_at, order in issued_orders(world) if issued_at < at}
                fixed = any(_kept_its_place(world, arrival.tube_id, each) for each in ordered)
                assert fixed, f"{arrival.tube_id} went before the rushed {other.tube_id}"


def a_suspended_tube_gets_no_work(world):
    suspended = set()
    for _, effects in world.committed:
        for event in effects.applied:
            if event.type in ("tube.suspended", "tube.resumed"):
                (suspended.add if event.type == "tube.suspended" else suspended.discard)(event.tube_id)
        for order in effects.orders:
            assert order.kind == "cancel" or order.tube_id not in suspended, f"{order.order_id} is for a suspended tube"
    for tube_id, start, end in suspensions(world):
        for each in world.plant.record.activities:
            if each.tube.tube_id == tube_id and each.order_id and start + SAME_TIME_S < each.start < end:
                unheard = overlaps(world.delays, start, each.start) or was_misled(world, each.start)
                guessed = level_at(world, each.machine, each.start) != "pieces" and not ran_as_on_paper(world)
                assert unheard or guessed, f"{each.machine} began work on the suspended {tube_id}"
