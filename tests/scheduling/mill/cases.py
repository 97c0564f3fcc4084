"""Seeded small mills of every shape."""

import random
from dataclasses import asdict

from agent.scheduling import MillStart, Problem, solve
from tests.scheduling.cases import tube
from tests.support.mill_checker import mill_figures


def stage(name, *machines, **fields):
    return {"name": name, "machines": [m if isinstance(m, dict) else {"name": m} for m in machines or [name]], **fields}


TWIN = [stage("cutter", "saw"), stage("threader", "lathe-1", "lathe-2")]


def random_mill(seed, *, tubes=6, pieces=3, refereed=False):
    """A problem as data. One that is `refereed` keeps to what the CP-SAT model can state."""
    rng = random.Random(seed)
    names = ["cutter", *rng.choice([[], [], ["chamfer"]]), "threader", *["hydro", "drift"][: rng.randint(0, 2)]]
    stages = [_random_stage(rng, name, refereed) for name in names]
    machines = [machine["name"] for each in stages for machine in each["machines"]]

    def seconds(most):
        return rng.randint(1, most) if refereed or seed % 2 else round(rng.uniform(0.1, most), 3)

    def maybe(key, value, chance=0.4):
        return {key: value} if rng.random() < chance else {}

    def piece():
        times_s = {name: seconds(9) for name in names if name not in ("cutter", "threader") and rng.random() < 0.5}
        return {"cut_s": seconds(9), "thread_s": seconds(15), "size": rng.randint(1, 10), "times_s": times_s}

    def random_tube(name):
        haul = {"haul_s": seconds(8), "return_s": seconds(5)} if rng.random() < 0.3 else {}
        rules = maybe("ready_s", seconds(30), 0.2) | maybe("due_s", seconds(60), 0.2) | maybe("fixed_order", True, 0.2)
        product = {"product": rng.choice("ABC")} if refereed or rng.random() < 0.85 else {}
        return {"tube_id": name, "pieces": [piece() for _ in range(rng.randint(1, pieces))]} | haul | rules | product

    def changeover():
        products = {} if refereed else maybe("from", rng.choice("ABC")) | maybe("to", rng.choice("ABC"))
        return {"machine": rng.choice(machines + names), "duration_s": seconds(12)} | products

    def stop():
        start_s, pause = seconds(10 * tubes), not refereed and rng.random() < 0.5
        machine = rng.choice([*machines, *names, "vehicle"])
        return {"machine": machine, "start_s": start_s, "end_s": start_s + seconds(12), "pause": pause}

    return {
        "name": f"seed {seed}",
        "stages": stages,
        "tubes": [random_tube(f"T{number}") for number in range(tubes)],
        "buffer": {"penalty_rate": rng.choice([1, 2])}
        | maybe("size_limit", 6, 0.6)
        | maybe("slots", rng.randint(0, 3), 0.6),
        "changeovers": [changeover() for _ in range(rng.choice([0, 2, 5]))],
        "stops": [stop() for _ in range(rng.choice([0, 0, 4]))],
        "setup": {name: rng.choice("ABD") for name in machines if rng.random() < 0.3},
    }


def _random_stage(rng, name, refereed):
    conveyor = name != "cutter" and rng.random() < 0.3
    machines = [
        {"name": f"{name}-{number}", "speed": rng.choice([1, 1, 0.5] if refereed else [1, 1, 0.8, 1.5])}
        | ({"products": ["A", "B"]} if number and rng.random() < 0.3 else {})
        for number in range(1 if conveyor else rng.randint(1, 2 if refereed else 3))
    ]
    further = {"time_s": rng.randint(1, 8), "slots": rng.choice([None, 0, 1, 2])}
    return stage(name, *machines, conveyor=conveyor, **({} if name in ("cutter", "threader") else further))


def jobs(seed, count, stages, **rules):
    """A flow shop: tubes of one piece, with random times at every stage."""
    rng = random.Random(seed)
    tubes = [tube(str(number), (rng.randint(1, 99), rng.randint(1, 99))) for number in range(count)]
    for number, each in enumerate(tubes):
        each["product"] = "ABC"[number % 3]
        each["pieces"][0]["times_s"] = {further["name"]: rng.randint(1, 99) for further in stages[2:]}
    return {"stages": stages, "tubes": tubes, **rules}


def random_start(seed, data):
    rng = random.Random(f"start {seed}")
    machines = [machine["name"] for each in data["stages"] for machine in each["machines"]]
    return MillStart(
        machine_free_s={name: rng.randint(0, 25) for name in [*machines, "vehicle"] if rng.random() < 0.5},
        machine_product={name: rng.choice(["A", "C", None]) for name in machines if rng.random() < 0.5},
        rack_leaves_s={
            each["name"]: tuple(rng.randint(1, 30) for _ in range(rng.randint(0, 3))) for each in data["stages"][1:]
        },
        pinned=rng.choice([0, 1, 2]),
    )


def best(data, work=300_000, **options):
    return solve(Problem.model_validate(data), time_limit_s=None, work_limit=work, **options)


def checked_objective(data, plan, start=None):
    figures = mill_figures(data, plan.to_dict(), asdict(start or MillStart()))
    assert all(abs(value - getattr(plan, name)) < 1e-5 for name, value in figures.items()), data.get("name")
    return figures["objective"]
