"""Seeded small problems, and their optimum by trying everything."""

import random
from dataclasses import asdict
from itertools import permutations, product

from agent.scheduling import Problem, Start
from agent.scheduling.classic.timing import Entry, time_entries
from tests.support.plan_checker import figures

RULES = "size_limit", "hauls", "slots", "changeovers", "stops", "ready", "due", "fixed_order", "start"
LAG_RULES = "size_limit", "hauls", "slots", "ready", "fixed_order", "start"

EXAMPLE_1 = {
    "tubes": [
        {"tube_id": name, "pieces": [{"cut_s": cut_s, "thread_s": thread_s} for cut_s, thread_s in pieces]}
        for name, pieces in {"J1": [(0.5, 1), (1, 2)], "J2": [(1, 1), (2, 1)], "J3": [(1, 2), (2, 0.5)]}.items()
    ]
}


def tube(name, *pieces, **fields):
    """A tube from (cut_s, thread_s) or (cut_s, thread_s, size) tuples."""
    keys = "cut_s", "thread_s", "size"
    return {"tube_id": name, "pieces": [dict(zip(keys, piece, strict=False)) for piece in pieces], **fields}


def line(*tubes, **rules):
    return Problem.model_validate({"tubes": tubes, **rules})


def some_of(rules, seed):
    rng = random.Random(f"rules {seed}")
    return [rule for rule in rules if rng.random() < 0.6]


def random_case(seed, rules, *, tubes=3, pieces=2, step_s=1.0):
    """A problem and a start. Times are multiples of `step_s`, or any number if that is None, and often zero."""
    rng = random.Random(seed)

    def seconds(most):
        if rng.random() < 0.1:
            return 0
        return rng.uniform(0, most) if step_s is None else round(rng.randint(1, round(most / step_s)) * step_s, 6)

    span_s = 4 * tubes * pieces
    data = {"name": f"seed {seed}", "buffer": {}}
    data["tubes"] = [_random_tube(rng, seconds, f"T{n}", rules, pieces, span_s) for n in range(tubes)]
    if "size_limit" in rules:
        data["buffer"] |= {"size_limit": rng.randint(3, 8), "penalty_rate": rng.choice([0, 0.25, 0.5, 1, 1, 3])}
    if "slots" in rules:
        data["buffer"]["slots"] = rng.choice([0, 1, 1, 2, 3])
    if "changeovers" in rules:
        data["changeovers"] = [
            {"machine": rng.choice(["cutter", "threader"]), "duration_s": seconds(15)}
            | {key: rng.choice("ABC") for key in ("from", "to") if rng.random() < 0.6}
            for _ in range(6)
        ]
    if "stops" in rules:
        data["stops"] = [
            {"machine": rng.choice(["vehicle", "cutter", "threader"]), "start_s": at_s, "end_s": at_s + seconds(8)}
            for at_s in [seconds(span_s) for _ in range(4)]
        ]
    if "pauses" in rules:
        data["stops"] = data.get("stops", []) + [
            {"machine": rng.choice(["vehicle", "cutter", "threader"]), "start_s": at_s, "end_s": at_s + seconds(8)}
            | {"pause": True}
            for at_s in [seconds(span_s) for _ in range(4)]
        ]
    return Problem.model_validate(data), _random_start(rng, seconds) if "start" in rules else Start()


def _random_tube(rng, seconds, name, rules, pieces, span_s):
    count = rng.randint(max(1, pieces - 1), pieces)
    data = tube(name, *((seconds(10), seconds(10), rng.randint(1, 10)) for _ in range(count)))
    if "hauls" in rules and rng.random() < 0.8:
        data |= {"haul_s": seconds(6 * pieces), "return_s": seconds(4 * pieces)}
    if "changeovers" in rules:
        data["product"] = rng.choice(["A", "B", "C", "D", None])
    if "ready" in rules and rng.random() < 0.5:
        data["ready_s"] = seconds(span_s)
    if "due" in rules and rng.random() < 0.5:
        data |= {"due_s": seconds(2 * span_s) - 5, "late_weight": rng.choice([0, 0.5, 1, 2])}
    data["fixed_order"] = "fixed_order" in rules and rng.random() < 0.4
    return data


def _random_start(rng, seconds):
    thread_starts_s = sorted(seconds(15) for _ in range(rng.randint(0, 3)))
    return Start(
        vehicle_free_s=seconds(10),
        cutter_free_s=seconds(10),
        threader_free_s=max(thread_starts_s, default=0) + seconds(10),
        cutter_product=rng.choice(["A", "B", "E", None]),
        threader_product=rng.choice(["A", "B", "E", None]),
        thread_starts_s=tuple(thread_starts_s),
        pinned=rng.choice([0, 0, 1, 2]),
    )


def every_schedule(problem, start):
    """The timing of every tube order, piece order and choice of holds."""
    ways = [
        [
            Entry(tube, pieces, holds)
            for pieces in ([tube.pieces] if tube.fixed_order else permutations(tube.pieces))
            for holds in product(*([False, True] if problem.buffer.is_oversize(p) else [False] for p in pieces))
        ]
        for tube in problem.tubes
    ]
    for rest in permutations(ways[start.pinned :]):
        for entries in product(*ways[: start.pinned], *rest):
            yield time_entries(problem, entries, start)


def brute_force(problem, start):
    """The least objective and the least makespan."""
    schedules = list(every_schedule(problem, start))
    return min(s.objective for s in schedules), min(s.makespan_s for s in schedules)


def checked_figures(problem, plan, start=None):
    return figures(problem.model_dump(), plan.to_dict(), asdict(start or Start()))
