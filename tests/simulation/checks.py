"""What must hold after any seed. Each check reads what the broker and the plant saw, not what the agent claims."""

import json
from collections import Counter

from agent.ingest.logs import read_logs
from agent.ingest.message import Message
from agent.replay.verify import Verification
from agent.service.journal.export import export_records
from tests.scheduling.validator import figures
from tests.simulation.scenario import START_AT
from tests.simulation.world import GARBAGE

SAME_TIME_S = 0.01
MISLEADING = ("lost reports", "late events", "clock steps")
"""Troubles that give the agent a wrong picture of the plant."""
DELAYING = ("crashes", "outages", "lost confirms")
"""Troubles that leave the agent unsure of when an order arrived."""


def every_event_counts_once(world):
    """Each confirmed event is applied once, or is dead-lettered, or is a status that a newer one overtook."""
    taken = Counter(step.body for step, _ in world.committed if isinstance(step, Message))
    lost = Counter(world.broker.confirmed) - taken
    assert not lost, f"confirmed, but never committed: {next(iter(lost))}"
    applied = Counter(event.event_id for _, effects in world.committed for event in effects.applied)
    letters = {letter.body for letter in world.broker.dead_letters if letter.reason}
    for body in taken:
        if body in GARBAGE:
            assert body in letters, f"not dead-lettered: {body}"
        elif event_id := (event := json.loads(body)).get("event_id"):
            assert applied[event_id] <= 1, f"applied twice: {body}"
            if event["type"] == "tube.arrived" and not applied[event_id]:
                assert body in letters, f"neither applied nor dead-lettered: {body}"
                assert world.scenario.has("withdrawals"), f"refused for no reason: {body}"


def counts_survive_restarts(world):
    totals = world.process.engine.view(world.agent_now).totals
    assert totals.applied == sum(len(effects.applied) for _, effects in world.committed), "the count of events is off"
    assert sum(totals.orders.values()) == len(set(world.broker.orders)), "the count of confirmed orders is off"


def orders_arrive_in_sequence(world):
    """Each machine's queue gets seq 1, 2, 3 and so on. Anything else is an identical copy of an earlier one."""
    queues = {}
    for body in world.broker.orders:
        order = json.loads(body)
        queue = queues.setdefault(order["machine"], [])
        assert order["seq"] <= len(queue) + 1, f"{order['order_id']} came before an earlier order"
        queue += [body] * (order["seq"] > len(queue))
        assert queue[order["seq"] - 1] == body, f"{order['order_id']} was sent again with other bytes"
    issued = {order.body() for _, effects in world.committed for order in effects.orders}
    assert issued == set(world.broker.orders), "the orders sent are not the orders committed"


def no_work_is_ordered_twice(world):
    live = {}
    for order in map(json.loads, dict.fromkeys(world.broker.orders)):
        slot = order["machine"], order["tube_id"]
        if order["kind"] == "cancel":
            assert live.pop(slot, None) == order["cancels"], f"{order['order_id']} cancels no live order"
        else:
            assert slot not in live, f"{order['order_id']} doubles {live[slot]}"
            live[slot] = order["order_id"]


def work_is_ordered_only_on_fresh_facts(world):
    for order in world.stale_orders:
        assert order.kind == "cancel", f"{order.order_id} went out while facts were stale"
    down = set()
    for _, effects in world.committed:
        for status in (event for event in effects.applied if event.type == "machine.status"):
            (down.add if status.state == "down" else down.discard)(status.machine)
        for order in (order for order in effects.orders if order.kind != "cancel"):
            assert order.machine not in down, f"{order.order_id} went to a machine that is down"


def every_tube_ends(world):
    assert not world.plant.floor.tubes, f"never finished in the plant: {', '.join(world.plant.floor.tubes)}"
    left = world.process.engine.view(world.agent_now).tubes
    assert not left, f"gone from the plant, but the agent holds {', '.join(tube.tube_id for tube in left)} for good"
    needed_help = world.given_up and not world.scenario.has(*MISLEADING)
    assert not needed_help, f"with every fact at hand, the agent had the operator withdraw {world.given_up}"


def orders_fit_the_plant(world):
    """An order may surprise the plant only where the agent could not have known better."""
    has = world.scenario.has
    if has("lost reports", "late events") or (has("picks") and has("clock steps", *DELAYING)):
        return
    excused = set()
    if has("picks") or any(b'"kind":"cancel"' in body for body in world.broker.orders):
        # No event tells of a changeover, so a cancel can cross one; an operator's own work can cross an order.
        excused |= {"wrong changeover"}
    if has("picks"):
        excused |= {"already done", "unknown tube"}
    if has("withdrawals") and has(*DELAYING):
        excused |= {"unknown tube"}
    for surprise in world.plant.floor.surprises:
        assert surprise.kind in excused, f"{surprise}"


def the_agent_knows_what_happened(world):
    """Where it has been told or can work it out, the agent's executed schedule is the plant's own record."""
    scenario = world.scenario
    all_report = len(scenario.conditions.reporting) == 3
    if scenario.has(*MISLEADING) or (not all_report and scenario.has("noise", "picks", "withdrawals", *DELAYING)):
        return
    real = {tube.tube_id: tube for tube in world.plant.floor.finished}
    believed = {tube.tube_id: tube for _, effects in world.committed for tube in effects.finished}
    assert real.keys() == believed.keys(), f"the plant finished {sorted(real)}, the agent {sorted(believed)}"
    for tube in believed.values():
        for view in tube.pieces:
            piece = real[tube.tube_id].pieces[view.piece_id]
            # A cut that takes no time may be assumed before the cutter's first report could say otherwise.
            starts = {"thread_start": view.thread.start} | ({"cut_start": view.cut.start} if view.cut_s else {})
            for name, at in starts.items():
                error_s = at - getattr(piece, name)
                assert abs(error_s) < SAME_TIME_S, f"the agent has {name} of {view.piece_id} off by {error_s:.3f} s"


def the_work_obeys_the_model(world):
    """With nominal times, the plant's record is a valid plan, and costs what the plant says it does."""
    scenario, floor = world.scenario, world.plant.floor
    if scenario.has("noise", "breakdowns", "withdrawals", "picks", *MISLEADING):
        return
    problem = scenario.config.model_dump(include={"buffer", "changeovers"}, exclude_none=True)
    problem["tubes"] = [_as_problem(tube) for tube in floor.finished]
    plan = {"tubes": [_as_plan(tube) for tube in floor.finished]}
    cost = figures(problem, plan)
    assert cost["buffer_penalty"] >= floor.outcome.buffer_penalty - 1e-6, (
        "the plant counts a penalty that the model doesn't"
    )


def the_export_verifies(world):
    path = world.folder / "export.jsonl"
    records = list(export_records(world.folder / "line.db", "line"))
    path.write_text("".join(f"{json.dumps(record)}\n" for record in records))
    verification = Verification("export", world.scenario.config)
    for entry in read_logs([path], "line", "UTC"):
        verification.feed(entry)
    if any("order" in record for record in records):
        verification.finish()


def _as_problem(tube):
    haul = {} if tube.haul_s is None else {"haul_s": tube.haul_s, "return_s": tube.return_s}
    pieces = [{"cut_s": piece.cut_s, "thread_s": piece.thread_s, "size": piece.size} for piece in tube.pieces.values()]
    return {
        "tube_id": tube.tube_id,
        "product": tube.product,
        "ready_s": tube.ready_at - START_AT,
        "pieces": pieces,
    } | haul


def _as_plan(tube):
    pieces = [
        {
            "piece_id": piece.piece_id,
            "cut_start_s": piece.left_at - piece.cut_s - START_AT,
            "thread_start_s": piece.thread_start - START_AT,
        }
        for piece in tube.threaded
    ]
    return {"tube_id": tube.tube_id, "haul_start_s": (tube.haul_start or START_AT) - START_AT, "pieces": pieces}


CHECKS = (
    every_event_counts_once,
    orders_arrive_in_sequence,
    no_work_is_ordered_twice,
    work_is_ordered_only_on_fresh_facts,
    every_tube_ends,
    orders_fit_the_plant,
    the_agent_knows_what_happened,
    the_work_obeys_the_model,
    counts_survive_restarts,
)
