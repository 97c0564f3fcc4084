"""Mills against PyJobShop on CP-SAT, with both cores and sixty times the time.

It can state the flow shops, whose tubes are single jobs, but not the holds and penalties of the `mills` set.
"""

from itertools import pairwise, permutations
from time import process_time

from pyjobshop import Model

from agent.scheduling import Problem, changeover_s
from bench.solver.peer import PEER_FACTOR
from bench.solver.quality import checked
from bench.solver.sets import FLOW_SHOP_SETS, ProblemSet, print_table


def flow_shop_model(problem: Problem) -> Model:
    model, stages, tubes = Model(), problem.stages, problem.tubes
    machines = [[model.add_machine() for _ in stage.machines] for stage in stages]
    blocks = [(problem.buffer if stage.name == "threader" else stage).slots == 0 for stage in stages[1:]] + [False]
    tasks = []
    for tube in tubes:
        job, (piece,) = model.add_job(), tube.pieces
        times_s = {"cutter": piece.cut_s, "threader": piece.thread_s, **(piece.times_s or {})}
        tasks.append([model.add_task(job, allow_idle=is_blocked) for is_blocked in blocks])
        for stage, own, task in zip(stages, machines, tasks[-1], strict=True):
            for machine in own:
                model.add_mode(task, machine, round(times_s[stage.name]))
        for is_blocked, pair in zip(blocks, pairwise(tasks[-1]), strict=False):
            (model.add_end_at_start if is_blocked else model.add_end_before_start)(*pair)
    for index, stage in enumerate(stages):
        # Without a rack no job can overtake, and CP-SAT does better if it isn't told so twice.
        if stage.conveyor and not blocks[index - 1]:
            model.add_same_sequence(machines[index - 1][0], machines[index][0])
        rules = {(rule.from_, rule.to): [rule] for rule in problem.changeovers if rule.machine == stage.name}
        for one, other in permutations(range(len(tubes)) if rules else (), 2):
            change = tubes[one].product, tubes[other].product
            change_s = round(changeover_s(rules.get(change, []), stage.name, *change))
            model.add_setup_time(machines[index][0], tasks[one][index], tasks[other][index], change_s)
    return model


def compare(sets: list[ProblemSet], time_limit_s: float) -> None:
    """On the middle problem of each set."""

    def rows():
        for each in (each for each in sets if each.name in FLOW_SHOP_SETS):
            problem = each.problems[len(each.problems) // 2]
            began_s = process_time()
            ours, ours_s = checked(problem, time_limit_s), process_time() - began_s
            model, began_s = flow_shop_model(problem), process_time()
            theirs = model.solve(time_limit=PEER_FACTOR * time_limit_s, display=False, num_workers=2)
            values = each.references[problem.name], ours.objective, theirs.objective
            yield [
                problem.name,
                *(f"{value:g}" for value in values),
                f"{ours_s:.1f} s",
                f"{process_time() - began_s:.0f} s",
            ]

    header = ["Problem", "Best known", "Ours", "PyJobShop", "Our CPU time", "Its CPU time"]
    print_table(f"{time_limit_s:g} s against PyJobShop's {PEER_FACTOR * time_limit_s:g} s", header, rows())
