"""Random lines, classic ones and mills, and the tubes that come to them."""

from datetime import UTC, datetime

from agent.line.model.orders import iso
from agent.scheduling import POLICIES
from agent.simulator import Arrival

START_AT = 1_772_431_200.0
PRODUCTS = ("A", "B", "C")
MILL_SHARE = 0.5


def random_config(random):
    stages = _stages(random) if random.random() < MILL_SHARE else []
    machines = [machine["name"] for stage in stages for machine in stage["machines"]] or ["cutter", "threader"]
    names = machines + [stage["name"] for stage in stages]
    tables = {
        "line": {"id": "line"},
        "journal": {"retention_s": random.choice([1200, 1e6])},
        "planning": {
            "policy": random.choice(["best", "best", "best", "best", *POLICIES]),
            "interval_s": random.choice([120, 600]),
            "settle_s": random.choice([0, 2, 20]),
            "release_ahead_s": random.choice([0, 30, 30, 400]),
            "max_wait_s": random.choice([0, 100, 14_400]),
            "repair_s": random.choice([60, 600]),
            "horizon_tubes": random.choice([2, 300, 300]),
            "work_limit": 2000,
        },
        "stages": stages,
        "setup": {name: random.choice(PRODUCTS) for name in machines if random.random() < 0.2},
        "buffer": {"slots": random.choice([None, None, 0, 1, 3]), "size_limit": random.choice([None, 12, 12])},
        "changeovers": [_changeover(random, names) for _ in range(random.randrange(4))],
        "stops": [_stop(random, ["vehicle", *names]) for _ in range(random.choice([0, 0, 1, 3]))],
    }
    tables["buffer"]["penalty_rate"] = random.choice([0.1, 1, 3])
    if random.random() < 0.3:
        tables["transport"] = {"haul_s": _duration_s(random), "return_s": _duration_s(random)}
    return tables


def _stages(random):
    between = [_further_stage(random, "bevel")] if random.random() < 0.2 else []
    after = [_further_stage(random, name) for name in ("hydro", "drift")[: random.randint(0, 2)]]
    cutters = {"name": "cutter", "machines": _machines(random, "saw", random.randint(1, 2))}
    threaders = {"name": "threader", "machines": _machines(random, "lathe", random.randint(1, 3))}
    return [cutters, *between, threaders, *after]


def _further_stage(random, name):
    conveyor = random.random() < 0.6
    return {
        "name": name,
        "conveyor": conveyor,
        "time_s": random.randint(5, 40),
        "slots": random.choice([None, 0, 1, 4]),
        "machines": _machines(random, name, 1 if conveyor else random.randint(1, 2)),
    }


def _machines(random, name, count):
    """The first machine makes every product."""
    machines = [{"name": f"{name}-{n + 1}", "speed": random.choice([1, 1, 0.8, 2])} for n in range(count)]
    for machine in machines[1:]:
        if random.random() < 0.4:
            machine["products"] = random.sample(PRODUCTS, random.randint(1, 2))
    return machines


def _changeover(random, names):
    ends = {end: random.choice(PRODUCTS) for end in ("from", "to") if random.random() < 0.3}
    return {"machine": random.choice(names), "duration_s": 2 * _duration_s(random), **ends}


def _stop(random, names):
    start = START_AT + random.randrange(1200)
    span = [datetime.fromtimestamp(at, UTC) for at in (start, start + random.randint(1, 400))]
    start, end = span if random.random() < 0.5 else [moment.time() for moment in span]
    return {"machine": random.choice(names), "start": start, "end": end, "pause": random.random() < 0.3}


def _duration_s(random):
    return random.choices([random.randint(10, 90), round(random.uniform(1, 90), 3), 0], [18, 11, 1])[0]


def random_arrivals(random, rules):
    at, arrivals = START_AT + 1, []
    further = [name for name in rules.topology.stage_names if name not in ("cutter", "threader")]
    for number in range(1, random.randint(2, 8) + 1):
        pieces = [_piece(random, further) for _ in range(random.randint(1, 4))]
        rare = {"ready_s": random.randrange(300), "fixed_order": True, "haul_s": _duration_s(random)}
        event = {"type": "tube.arrived", "tube_id": f"T{number}", "pieces": pieces}
        event |= {key: value for key, value in rare.items() if random.random() < 0.1}
        if random.random() < 0.2:
            event |= {"due": iso(at + random.randrange(600)), "late_weight": random.choice([0.5, 1, 5])}
        if random.random() < 0.9:
            event["product"] = random.choice([*PRODUCTS * 3, "a"])
        arrivals.append(Arrival(at, event))
        at += random.choice([0, 0, 1, random.randrange(400)])
    return arrivals


def _piece(random, further_stages):
    piece = {"cut_s": _duration_s(random), "thread_s": _duration_s(random), "size": random.randint(9, 15)}
    times_s = {name: _duration_s(random) for name in further_stages if random.random() < 0.2}
    return piece | {"times_s": times_s} if times_s else piece
