"""Fresh problems of the benchmark's kinds, to check that results carry over to instances never tuned on."""

import random
from itertools import permutations, product

GRID = list(product((5, 10, 15, 20, 25), (3, 4, 5)))


def paper_problem(rng: random.Random, tubes: int, pieces: int, *, size_limit=None, longest_haul_s=None) -> dict:
    """The paper's generator: whole times, uniform on 1..10."""
    problem = {"name": f"n{tubes}-l{pieces}-b{size_limit}-t{longest_haul_s}", "tubes": []}
    for number in range(1, tubes + 1):
        times = [{"cut_s": rng.randint(1, 10), "thread_s": rng.randint(1, 10)} for _ in range(pieces)]
        haul = {"haul_s": rng.randint(1, longest_haul_s)} if longest_haul_s else {}
        problem["tubes"].append({"tube_id": f"T{number}", "pieces": times, **haul})
    return problem | ({"buffer": {"size_limit": size_limit}} if size_limit else {})


def one_slot_problem(rng: random.Random, tubes: int, quantile: float) -> dict:
    """One piece a tube and one slot. Every threading takes as long as the cut at the given quantile."""
    cuts_s = [rng.randint(1, 100) for _ in range(tubes)]
    thread_s = sorted(cuts_s)[int(quantile * tubes)]
    listed = [{"tube_id": n, "pieces": [{"cut_s": cut_s, "thread_s": thread_s}]} for n, cut_s in enumerate(cuts_s)]
    return {"name": f"one-slot-n{tubes}-q{quantile}", "tubes": listed, "buffer": {"slots": 1}}


def plant_problem(rng: random.Random, tubes: int) -> dict:
    """Every rule at once, with times like a casing line's."""
    products, span_s = "ABCD"[: rng.randint(2, 4)], 300 * tubes
    changeovers = [
        {"machine": "threader", "from": before, "to": after, "duration_s": 60 * rng.randint(4, 15)}
        for before, after in permutations(products, 2)
    ]
    stops = []
    for machine in rng.sample(["vehicle", "cutter", "threader"], 2):
        start_s = rng.randint(span_s // 3, 3 * span_s // 4)
        stops.append({"machine": machine, "start_s": start_s, "end_s": start_s + 60 * rng.randint(5, 15)})
    return {
        "name": f"plant-n{tubes}",
        "tubes": [_plant_tube(rng, f"T{number}", products, span_s) for number in range(1, tubes + 1)],
        "buffer": {"size_limit": 12, "penalty_rate": 3, "slots": rng.randint(3, 8)},
        "changeovers": [*changeovers, {"machine": "cutter", "duration_s": 120}],
        "stops": stops,
    }


def _plant_tube(rng: random.Random, name: str, products: str, span_s: int) -> dict:
    pieces = [
        {"cut_s": rng.randint(30, 90), "thread_s": rng.randint(45, 90), "size": rng.randint(8, 14)}
        for _ in range(rng.randint(3, 6))
    ]
    tube = {"tube_id": name, "product": rng.choice(products), "pieces": pieces, "fixed_order": rng.random() < 0.2}
    if rng.random() < 0.75:
        haul_s = rng.randint(40, 160)
        tube |= {"haul_s": haul_s, "return_s": 3 * haul_s // 4}
    if rng.random() < 0.35:
        tube["ready_s"] = rng.randint(0, span_s // 2)
    if rng.random() < 0.15:
        tube["due_s"] = rng.randint(span_s // 4, span_s)
    return tube


def fresh_sets(seed: int) -> dict[str, list[dict]]:
    rng = random.Random(seed)
    return {
        "buffer": [paper_problem(rng, *cell, size_limit=limit) for cell in GRID for limit in (7, 8, 9)],
        "transport": [paper_problem(rng, *cell, longest_haul_s=haul) for cell in GRID for haul in (5, 10, 15)],
        "combined": [paper_problem(rng, *cell, size_limit=7, longest_haul_s=h) for cell in GRID for h in (10, 20)],
        "one-slot": [one_slot_problem(rng, n, q) for n in (50, 100, 150) for q in (0.25, 0.5, 0.75) for _ in range(3)],
        "plant": [plant_problem(rng, tubes) for tubes in (10, 20, 40, 80) for _ in range(2)],
        "large": [
            paper_problem(rng, n, 4, size_limit=7, longest_haul_s=h) for n in (100, 200, 500) for h in (None, 20)
        ],
    }


def mill_problem(rng: random.Random, tubes: int) -> dict:
    """A stock of five products for two saws, three unequal threaders, and two stations on a conveyor."""
    products = ["P110", "N80", "J55", "L80", "K55"]
    lathes = [{"name": "lathe-1"}, {"name": "lathe-2", "speed": 0.8}, {"name": "lathe-3", "products": ["J55", "K55"]}]
    changeovers = [
        {"machine": "threader", "from": before, "to": after, "duration_s": 60 * rng.randint(4, 15)}
        for before, after in permutations(products, 2)
    ]

    def pieces():
        for _ in range(rng.randint(3, 6)):
            yield {"cut_s": rng.randint(20, 53), "thread_s": rng.randint(45, 90), "size": rng.randint(8, 14)}

    return {
        "name": f"mill-n{tubes}",
        "stages": [
            {"name": "cutter", "machines": [{"name": "saw-1"}, {"name": "saw-2"}]},
            {"name": "threader", "machines": lathes},
            {"name": "hydro", "conveyor": True, "time_s": 18, "slots": 4, "machines": [{"name": "tester"}]},
            {"name": "drift", "conveyor": True, "time_s": 12, "slots": 2, "machines": [{"name": "gauge"}]},
        ],
        "setup": {"lathe-1": "P110", "lathe-2": "N80", "lathe-3": "J55"},
        "buffer": {"size_limit": 12, "penalty_rate": 3, "slots": 18},
        "changeovers": [*changeovers, {"machine": "cutter", "duration_s": 20}],
        "tubes": [
            {"tube_id": f"T{n}", "product": rng.choice(products), "pieces": list(pieces())} for n in range(tubes)
        ],
    }
