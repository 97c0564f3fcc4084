"""Checks a mill's plan against the rules of docs/model.md. It shares no code with the solver."""

from collections import defaultdict
from itertools import groupby, pairwise

from tests.support.plan_checker import SLACK_S, demand, work_end_s


def mill_figures(problem: dict, plan: dict, start: dict | None = None) -> dict:
    """Enforce every rule on a plan and return its makespan_s, buffer_penalty, late_cost and objective.

    The arguments are in the problem and plan formats; `start` holds any fields of a `MillStart`.
    """
    start, tubes = start or {}, {tube["tube_id"]: tube for tube in problem["tubes"]}
    demand(sorted(planned["tube_id"] for planned in plan["tubes"]) == sorted(tubes), "each tube must be there once")
    arrivals_s = _check_hauls(problem, plan, tubes, start.get("machine_free_s", {}).get("vehicle", 0))
    routes = [
        route
        for planned in plan["tubes"]
        for route in _routes(problem, tubes[planned["tube_id"]], planned, arrivals_s[planned["tube_id"]])
    ]
    _check_machines(problem, routes, start)
    for index, stage in enumerate(problem["stages"][1:], 1):
        _check_rack(problem, stage, [route[index - 1 : index + 1] for route in routes], start)
    finishes_s = defaultdict(float)
    for *_, last in routes:
        finishes_s[last["tube"]["tube_id"]] = max(finishes_s[last["tube"]["tube_id"]], last["end_s"])
    late_cost = sum(
        tube.get("late_weight", 1) * max(0, finishes_s[name] - tube["due_s"])
        for name, tube in tubes.items()
        if tube.get("due_s") is not None
    )
    makespan_s, penalty = max(finishes_s.values(), default=0), _penalty(problem, routes)
    figures = {"makespan_s": makespan_s, "buffer_penalty": penalty, "late_cost": late_cost}
    return figures | {"objective": sum(figures.values())}


def _check_hauls(problem, plan, tubes, free_s):
    """Return when each tube is at the cutters."""
    arrivals_s = {name: tube.get("ready_s", 0) for name, tube in tubes.items()}
    hauls = [(row["haul_start_s"], tubes[row["tube_id"]]) for row in plan["tubes"] if "haul_start_s" in row]
    demand(len(hauls) == sum(tube.get("haul_s") is not None for tube in tubes.values()), "a haul is missing")
    for leaves_s, tube in sorted(hauls, key=lambda haul: (haul[0], haul[1]["haul_s"], haul[1].get("return_s") or 0)):
        name = tube["tube_id"]
        demand(leaves_s >= max(free_s, arrivals_s[name]) - SLACK_S, f"{name} is hauled too early")
        arrivals_s[name] = work_end_s(problem, ["vehicle"], leaves_s, tube["haul_s"], name)
        free_s = arrivals_s[name] + (tube["haul_s"] if tube.get("return_s") is None else tube["return_s"])
    return arrivals_s


def _routes(problem, tube, planned, arrival_s):
    """Each piece's operations, with its `tube` and `piece`."""
    name = tube["tube_id"]
    pieces = {piece.get("piece_id") or f"{name}-{n}": piece for n, piece in enumerate(tube["pieces"], 1)}
    cut = [row["piece_id"] for row in sorted(planned["pieces"], key=lambda row: row["operations"][0]["start_s"])]
    demand(sorted(cut) == sorted(pieces), f"{name} must have every piece once")
    demand(cut == list(pieces) or not tube.get("fixed_order"), f"{name} must keep its piece order")
    for row in planned["pieces"]:
        piece, label, there_s = pieces[row["piece_id"]], row["piece_id"], arrival_s
        times_s = {"cutter": piece["cut_s"], "threader": piece["thread_s"], **(piece.get("times_s") or {})}
        demand(len(row["operations"]) == len(problem["stages"]), f"{label} must pass every stage")
        for stage, done in zip(problem["stages"], row["operations"], strict=True):
            machine = next((each for each in stage["machines"] if each["name"] == done["machine"]), None)
            demand(machine and done["stage"] == stage["name"], f"{label} is on a machine of another stage")
            demand(tube.get("product") in (machine.get("products") or [tube.get("product")]), f"{label}: wrong product")
            duration_s = times_s.get(stage["name"], stage.get("time_s")) / machine.get("speed", 1)
            end_s = work_end_s(problem, [machine["name"], stage["name"]], done["start_s"], duration_s, label)
            demand(abs(done["end_s"] - end_s) < SLACK_S, f"{label} takes the wrong time at {stage['name']}")
            demand(there_s <= done["start_s"] + SLACK_S, f"{label} is early at {stage['name']}")
            demand(end_s <= done["leave_s"] + SLACK_S, f"{label} leaves {stage['name']} unfinished")
            there_s = done["leave_s"]
        yield [done | {"tube": tube, "piece": piece} for done in row["operations"]]


def _check_machines(problem, routes, start):
    queues, setup, cuts = defaultdict(list), problem.get("setup", {}), []
    for done in sorted(
        (done for route in routes for done in route), key=lambda done: (done["start_s"], done["leave_s"])
    ):
        queues[done["machine"], done["stage"]].append(done)
    for (machine, stage), queue in queues.items():
        free_s = start.get("machine_free_s", {}).get(machine, 0)
        product = start.get("machine_product", {}).get(machine) or setup.get(machine) or setup.get(stage)
        for done in queue:
            free_s += changeover_s(problem, (machine, stage), product, done["tube"].get("product"))
            demand(done["start_s"] >= free_s - SLACK_S, f"{machine} is not free at {done['start_s']}")
            free_s, product = done["leave_s"], done["tube"].get("product") or product
        if stage == "cutter":
            cuts += [name for name, _ in groupby(done["tube"]["tube_id"] for done in queue)]
    demand(len(cuts) == len(set(cuts)), "a tube is cut on two machines, or with another in between")


def changeover_s(problem, names, old, new):
    if None in (old, new) or old == new:
        return 0
    for rule in problem.get("changeovers", ()):
        if rule["machine"] in names and (rule.get("from") or old, rule.get("to") or new) == (old, new):
            return rule["duration_s"]
    return 0


def _check_rack(problem, stage, handovers, start):
    slots = (problem.get("buffer", {}) if stage["name"] == "threader" else stage).get("slots")
    stays = [(a["leave_s"], b["start_s"]) for a, b in handovers if b["start_s"] > a["leave_s"] + SLACK_S]
    earlier = [(0, leaves_s) for leaves_s in start.get("rack_leaves_s", {}).get(stage["name"], ())]
    for enters_s, _ in stays if slots is not None else ():
        there = sum(from_s <= enters_s + SLACK_S < to_s for from_s, to_s in stays + earlier)
        demand(there <= slots, f"the rack before {stage['name']} overflows")
    if stage.get("conveyor"):
        taken = sorted((b["start_s"], a["end_s"]) for a, b in handovers)
        demand(all(a[1] <= b[1] + SLACK_S for a, b in pairwise(taken)), f"a piece overtakes at {stage['name']}")


def _penalty(problem, routes):
    buffer, index = problem.get("buffer", {}), [stage["name"] for stage in problem["stages"]].index("threader")
    waiting = [route[0]["piece"] for route in routes if route[index]["start_s"] > route[index - 1]["leave_s"] + SLACK_S]
    sizes = [piece.get("size", piece["cut_s"]) for piece in waiting if buffer.get("size_limit") is not None]
    return buffer.get("penalty_rate", 1) * sum(size for size in sizes if size > buffer["size_limit"])
