"""Every rule of a mill in CP-SAT, as a referee for tiny problems.

Times must be whole, stops may not pause, and a changeover may not be longer than going by way of a third product.
"""

from itertools import combinations
from typing import NamedTuple

from ortools.sat.python import cp_model

from tests.support.mill_checker import changeover_s

_HORIZON_S = 2000


class _ModelledVisit(NamedTuple):
    tube: dict
    start: cp_model.IntVar
    end: cp_model.IntVar
    leave: cp_model.IntVar
    on: dict


def mill_optimum(problem: dict) -> float:
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    if solver.solve(_MillModel(problem).model) != cp_model.OPTIMAL:
        raise RuntimeError(f"CP-SAT did not prove {problem.get('name')}")
    return solver.objective_value


class _MillModel:
    def __init__(self, problem):
        self.problem, self.model = problem, cp_model.CpModel()
        self.makespan, self.costs, self.hauls, self.routes = self.time(), [], [], []
        cuts = [self.add_tube(tube) for tube in problem["tubes"]]
        for one, other in combinations(cuts, 2):
            self.add_either_order(one[0], other[0], problem["stages"][0], one, other)
        for index, stage in enumerate(problem["stages"][1:], 1):
            self.add_stage(stage, [route[index - 1 : index + 1] for route in self.routes])
        self.model.add_no_overlap(self.hauls)
        self.model.minimize(self.makespan + sum(self.costs))

    def time(self):
        return self.model.new_int_var(0, _HORIZON_S, "")

    def flag(self):
        return self.model.new_bool_var("")

    def add_tube(self, tube):
        """Return its visits to the cutter."""
        arrival, late = tube.get("ready_s", 0), self.time()
        if "haul_s" in tube:
            start = self.time()
            self.model.add(start >= arrival)
            self.hauls.append(self.model.new_fixed_size_interval_var(start, tube["haul_s"] + tube["return_s"], ""))
            arrival = start + tube["haul_s"]
            self.add_stops(["vehicle"], start, arrival, True)
        routes = [self.add_piece(tube, piece, arrival) for piece in tube["pieces"]]
        for route in routes:
            self.model.add(self.makespan >= route[-1].end)
            self.model.add(late >= route[-1].end - tube.get("due_s", _HORIZON_S))
        self.costs.append(tube.get("late_weight", 1) * late)
        for (one, *_), (other, *_) in combinations(routes, 2):
            for name, on in one.on.items():
                self.model.add(on == other.on[name])
            before = self.add_either_order(one, other, self.problem["stages"][0], [one], [other])
            self.model.add(before >= tube.get("fixed_order", False))
        self.routes += routes
        return [route[0] for route in routes]

    def add_piece(self, tube, piece, there):
        route, buffer = [], self.problem["buffer"]
        times_s = {"cutter": piece["cut_s"], "threader": piece["thread_s"], **piece.get("times_s", {})}
        for stage in self.problem["stages"]:
            visit = self.add_visit(tube, stage, times_s.get(stage["name"], stage.get("time_s")))
            self.model.add(visit.start >= there)
            if stage["name"] == "threader" and piece["size"] > buffer.get("size_limit", piece["size"]):
                self.model.add(visit.start == there).only_enforce_if(~(pays := self.flag()))
                self.costs.append(buffer["penalty_rate"] * piece["size"] * pays)
            route.append(visit)
            there = visit.leave
        return route

    def add_visit(self, tube, stage, time_s):
        product = tube.get("product")
        able = [each for each in stage["machines"] if product in each.get("products", [product])]
        visit = _ModelledVisit(
            tube, self.time(), self.time(), self.time(), {each["name"]: self.flag() for each in able}
        )
        self.model.add_exactly_one(visit.on.values())
        self.model.add(visit.leave >= visit.end)
        for machine in able:
            names, on = (machine["name"], stage["name"]), visit.on[machine["name"]]
            first_s = changeover_s(self.problem, names, self.problem.get("setup", {}).get(machine["name"]), product)
            self.model.add(visit.start >= first_s).only_enforce_if(on)
            self.model.add(visit.end == visit.start + round(time_s / machine.get("speed", 1))).only_enforce_if(on)
            self.add_stops(names, visit.start, visit.end, on)
        return visit

    def add_stops(self, names, start, end, on):
        for stop in self.problem.get("stops", ()):
            if stop["machine"] in names:
                self.model.add(end <= stop["start_s"]).only_enforce_if([on, before := self.flag()])
                self.model.add(start >= stop["end_s"]).only_enforce_if([on, ~before])

    def add_either_order(self, one, other, stage, ones, others):
        """If two visits share a machine, all of `ones` come before all of `others`, or the other way round."""
        before = self.flag()
        for name in sorted(one.on.keys() & other.on.keys()):
            for firsts, seconds, holds in (ones, others, before), (others, ones, ~before):
                products = firsts[0].tube.get("product"), seconds[0].tube.get("product")
                change_s = changeover_s(self.problem, (name, stage["name"]), *products)
                for first, second in ((first, second) for first in firsts for second in seconds):
                    self.model.add(first.leave + change_s <= second.start).only_enforce_if(
                        [holds, one.on[name], other.on[name]]
                    )
        return before

    def add_stage(self, stage, handovers):
        for (came, one), (also_came, other) in combinations(handovers, 2):
            before = self.add_either_order(one, other, stage, [one], [other])
            if stage.get("conveyor"):
                self.model.add(came.end <= also_came.end).only_enforce_if(before)
                self.model.add(came.end >= also_came.end).only_enforce_if(~before)
        slots = (self.problem["buffer"] if stage["name"] == "threader" else stage).get("slots")
        if slots == 0:
            for came, visit in handovers:
                self.model.add(came.leave == visit.start)
        elif slots is not None:
            stays = [self.model.new_interval_var(came.leave, self.time(), visit.start, "") for came, visit in handovers]
            self.model.add_cumulative(stays, [1] * len(stays), slots)
