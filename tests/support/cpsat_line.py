"""The full model in CP-SAT: the referee of the tests and the peer of the benchmark."""

from itertools import combinations, permutations
from time import perf_counter
from typing import NamedTuple

from ortools.sat.python import cp_model

from agent.scheduling import Problem, Start, changeover_s, solve

MACHINES = "cutter", "threader"


class Verdict(NamedTuple):
    objective: float
    bound: float
    optimal: bool
    found_s: float  # when it first had its final objective


def referee(problem: Problem, start: Start | None = None, *, time_limit_s=60.0, ticks_per_s=1, workers=2) -> Verdict:
    """Solve with CP-SAT, hinted with Algorithm 1. Every time must be a whole number of ticks."""
    line = LineModel(problem, start or Start(), ticks_per_s)
    solver, clock = cp_model.CpSolver(), _Clock()
    solver.parameters.num_workers = workers
    solver.parameters.max_time_in_seconds = time_limit_s
    status = solver.solve(line.model, clock)
    if status == cp_model.UNKNOWN:
        return Verdict(line.hint.objective, 0.0, False, time_limit_s)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        raise RuntimeError(f"CP-SAT says {solver.status_name(status)} for {problem.name}")
    return Verdict(solver.objective_value, solver.best_objective_bound, status == cp_model.OPTIMAL, clock.found_s)


class _Clock(cp_model.CpSolverSolutionCallback):
    def __init__(self):
        super().__init__()
        self.began_s, self.found_s, self.best = perf_counter(), 0.0, float("inf")

    def on_solution_callback(self):
        if self.objective_value < self.best:
            self.best, self.found_s = self.objective_value, perf_counter() - self.began_s


class _Span(NamedTuple):
    start: cp_model.LinearExpr
    end: cp_model.LinearExpr
    interval: cp_model.IntervalVar


class LineModel:
    """One method for each rule. Every variable is hinted with its value in Algorithm 1's plan."""

    def __init__(self, problem: Problem, start: Start, ticks_per_s: int):
        self.problem, self.start, self.ticks_per_s = problem, start, ticks_per_s
        self.model = cp_model.CpModel()
        self.hint = solve(problem, policy="paper", start=start)
        self.hinted = {tube.tube_id: tube for tube in self.hint.tubes}
        self.places = {tube.tube_id: place for place, tube in enumerate(self.hint.tubes)}
        self.horizon = self.ticks(self.hint.objective) + 1
        self.makespan = self.time(self.hint.makespan_s)
        self.costs = [self.makespan * (1 / ticks_per_s)]
        self.pieces, self.spans, self.hauls = {}, {}, {}
        for tube in problem.tubes:
            self.add_tube(tube)
            self.add_piece_order(tube)
            self.add_supply(tube)
            self.add_lateness(tube)
        self.add_tube_order()
        self.add_machines()
        self.add_buffer()
        if problem.changeovers:
            self.add_changeovers()
        self.model.minimize(sum(self.costs))

    def ticks(self, seconds):
        return round(seconds * self.ticks_per_s)

    def number(self, low, high, hint):
        variable = self.model.new_int_var(low, high, "")
        self.model.add_hint(variable, hint)
        return variable

    def time(self, hint_s, at_least_s=0):
        return self.number(self.ticks(at_least_s), self.horizon, self.ticks(hint_s))

    def flag(self, hint):
        variable = self.model.new_bool_var("")
        self.model.add_hint(variable, hint)
        return variable

    def operation(self, hint_s, duration_s):
        start, size = self.time(hint_s), self.ticks(duration_s)
        return _Span(start, start + size, self.model.new_fixed_size_interval_var(start, size, ""))

    def add_tube(self, tube):
        """Each piece is cut, then threaded, inside its tube's span on each machine."""
        hinted = self.hinted[tube.tube_id].pieces
        times = {piece.piece_id: piece for piece in hinted}
        for piece in tube.pieces:
            cut = self.operation(times[piece.piece_id].cut_start_s, piece.cut_s)
            thread = self.operation(times[piece.piece_id].thread_start_s, piece.thread_s)
            self.model.add(thread.start >= cut.end)
            self.pieces[tube.tube_id, piece.piece_id] = {"cutter": cut, "threader": thread}
        limits_s = {
            "cutter": (hinted[0].cut_start_s, hinted[-1].cut_end_s, sum(p.cut_s for p in tube.pieces)),
            "threader": (hinted[0].thread_start_s, hinted[-1].thread_end_s, sum(p.thread_s for p in tube.pieces)),
        }
        for machine, (from_s, to_s, work_s) in limits_s.items():
            start, end = self.time(from_s, getattr(self.start, f"{machine}_free_s")), self.time(to_s)
            span = _Span(start, end, self.model.new_interval_var(start, self.time(to_s - from_s, work_s), end, ""))
            own = [self.pieces[tube.tube_id, piece.piece_id][machine] for piece in tube.pieces]
            self.model.add_min_equality(start, [operation.start for operation in own])
            self.model.add_max_equality(end, [operation.end for operation in own])
            self.model.add(self.makespan >= end)
            self.spans[tube.tube_id, machine] = span

    def add_piece_order(self, tube):
        hinted = [piece.piece_id for piece in self.hinted[tube.tube_id].pieces]
        for one, other in combinations([piece.piece_id for piece in tube.pieces], 2):
            before = self.flag(hinted.index(one) < hinted.index(other))
            if tube.fixed_order:
                self.model.add(before == 1)
            for machine in MACHINES:
                first, second = self.pieces[tube.tube_id, one][machine], self.pieces[tube.tube_id, other][machine]
                self.model.add(first.end <= second.start).only_enforce_if(before)
                self.model.add(second.end <= first.start).only_enforce_if(~before)

    def add_supply(self, tube):
        at_cutter = self.ticks(tube.ready_s)
        if tube.haul_s is not None:
            haul = self.hauls[tube.tube_id] = self.operation(self.hinted[tube.tube_id].haul_start_s, tube.haul_s)
            self.model.add(haul.start >= max(at_cutter, self.ticks(self.start.vehicle_free_s)))
            at_cutter = haul.end
        self.model.add(self.spans[tube.tube_id, "cutter"].start >= at_cutter)

    def add_lateness(self, tube):
        if tube.due_s is not None:
            due = self.ticks(tube.due_s)
            late = self.number(0, max(0, self.horizon - due), self.ticks(self.hinted[tube.tube_id].late_s))
            self.model.add(late >= self.spans[tube.tube_id, "threader"].end - due)
            self.costs.append(late * (tube.late_weight / self.ticks_per_s))

    def add_tube_order(self):
        """All three machines take the tubes in one order."""
        self.before = {}
        for (place, one), (_, other) in combinations(enumerate(self.problem.tubes), 2):
            before = self.flag(self.places[one.tube_id] < self.places[other.tube_id])
            if place < self.start.pinned:
                self.model.add(before == 1)
            for first, second, holds in (one, other, before), (other, one, ~before):
                self.before[first.tube_id, second.tube_id] = holds
                for machine in MACHINES:
                    end, start = self.spans[first.tube_id, machine].end, self.spans[second.tube_id, machine].start
                    self.model.add(end <= start).only_enforce_if(holds)
                if first.haul_s is not None and second.haul_s is not None:
                    back = self.hauls[first.tube_id].end + self.ticks(first.return_s)
                    self.model.add(back <= self.hauls[second.tube_id].start).only_enforce_if(holds)

    def add_machines(self):
        """The stops, and redundant no-overlap constraints that give CP-SAT its bounds."""
        work = {machine: [piece[machine].interval for piece in self.pieces.values()] for machine in MACHINES}
        work["vehicle"] = [haul.interval for haul in self.hauls.values()]
        for machine in MACHINES:
            self.model.add_no_overlap(work[machine])
            self.model.add_no_overlap(self.spans[tube.tube_id, machine].interval for tube in self.problem.tubes)
        self.model.add_no_overlap(
            self.model.new_fixed_size_interval_var(self.hauls[t.tube_id].start, self.ticks(t.haul_s + t.return_s), "")
            for t in self.problem.tubes
            if t.haul_s is not None
        )
        for stop in self.problem.stops:
            size = self.ticks(stop.end_s - stop.start_s)
            stopped = self.model.new_fixed_size_interval_var(self.ticks(stop.start_s), size, "")
            self.model.add_no_overlap([*work[stop.machine], stopped])

    def add_buffer(self):
        buffer, waits = self.problem.buffer, []
        for tube in self.problem.tubes:
            times = {piece.piece_id: piece for piece in self.hinted[tube.tube_id].pieces}
            for piece in tube.pieces:
                cut, thread = self.pieces[tube.tube_id, piece.piece_id].values()
                hinted_wait_s = times[piece.piece_id].thread_start_s - times[piece.piece_id].cut_end_s
                if buffer.size_limit is not None and piece.size > buffer.size_limit:
                    pays = self.flag(self.ticks(hinted_wait_s) > 0)
                    self.model.add(thread.start == cut.end).only_enforce_if(~pays)
                    self.costs.append(pays * (buffer.penalty_rate * piece.size))
                if buffer.slots == 0:
                    self.model.add(thread.start == cut.end)
                elif buffer.slots is not None:
                    waits.append(self.model.new_interval_var(cut.end, self.time(hinted_wait_s), thread.start, ""))
        if buffer.slots:
            leaving_s = self.start.thread_starts_s[-buffer.slots :]
            waits += [self.model.new_fixed_size_interval_var(0, self.ticks(time_s), "") for time_s in leaving_s]
            self.model.add_cumulative(waits, [1] * len(waits), buffer.slots)

    def add_changeovers(self):
        """A circuit through the tubes and the start, whose arcs carry the changeovers."""
        tubes = dict(enumerate(self.problem.tubes, 1))
        places = {0: -1} | {node: self.places[tube.tube_id] for node, tube in tubes.items()}
        arcs = {
            (one, other): self.flag((places[other] - places[one]) % len(places) == 1)
            for one, other in permutations(places, 2)
        }
        self.model.add_circuit([(one, other, taken) for (one, other), taken in arcs.items()])
        ranks = {node: self.number(0, len(tubes) - 1, places[node]) for node in tubes}
        for one, other in permutations(tubes, 2):
            before = self.before[tubes[one].tube_id, tubes[other].tube_id]
            self.model.add(ranks[one] < ranks[other]).only_enforce_if(before)
            self.model.add_implication(arcs[one, other], before)
        for machine in MACHINES:
            self.add_machine_changeovers(machine, tubes, arcs)

    def add_machine_changeovers(self, machine, tubes, arcs):
        first_product = getattr(self.start, f"{machine}_product")
        products = dict.fromkeys([first_product, *(tube.product for tube in tubes.values() if tube.product)])
        # What the machine is set to after each node: known, or carried through a tube without a product.
        set_to = {0: {first_product: True}} | {
            node: {tube.product: True} if tube.product else {name: self.model.new_bool_var("") for name in products}
            for node, tube in tubes.items()
        }
        free = self.ticks(getattr(self.start, f"{machine}_free_s"))
        total = []
        for (one, other), taken in arcs.items():
            for product, is_set in set_to[one].items() if other else ():
                if tubes[other].product is None:
                    self.model.add_bool_or([set_to[other][product]]).only_enforce_if([taken, is_set])
                change = self.ticks(changeover_s(self.problem.changeovers, machine, product, tubes[other].product))
                end = self.spans[tubes[one].tube_id, machine].end if one else free
                start = self.spans[tubes[other].tube_id, machine].start
                self.model.add(start >= end + change).only_enforce_if([taken, is_set])
                total.append(change * taken if is_set is True else 0)
        work_s = sum(p.cut_s if machine == "cutter" else p.thread_s for tube in tubes.values() for p in tube.pieces)
        self.model.add(self.makespan >= free + self.ticks(work_s) + sum(total))
