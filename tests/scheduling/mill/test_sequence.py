"""The one order of work for a live mill, and the timing rule behind it."""

import random

import pytest

from agent.errors import InputError
from agent.scheduling import POLICIES, MillStart, MillStep, Problem, explain_mill_sequence, sequence_mill
from agent.scheduling.mill.model import Mill
from agent.scheduling.mill.sequences import repaired
from agent.scheduling.mill.timing import time_order
from tests.scheduling.cases import tube
from tests.scheduling.mill.cases import TWIN, random_mill, random_start, stage
from tests.support.problem_generators import mill_problem


def within(work, problem, **options):
    return sequence_mill(problem, time_limit_s=None, work_limit=work, **options)


def timed(problem, steps, start=None):
    mill = Mill(problem, start or MillStart())
    return time_order(mill, repaired(mill, steps))


def one_tube(stages, pieces, holds, machines, start=None, **rules):
    """The (start, end, leave) of each piece at each stage."""
    problem = Problem.model_validate({"stages": stages, "tubes": [tube("T", *pieces, product="B")], **rules})
    step = MillStep("T", tuple(piece.piece_id for piece in problem.tubes[0].pieces), holds, machines)
    times = timed(problem, [step], start)
    return [[(visit.start_s, visit.end_s, visit.leave_s) for visit in own] for own in times.visits], times.penalties


def stock(tubes=60, seed=0):
    return Problem.model_validate(mill_problem(random.Random(seed), tubes))


def test_a_held_piece_blocks_the_saw_and_an_unheld_one_pays():
    pieces, machines = [(1, 9), (2, 1, 8), (1, 1)], [("saw", "lathe-1")] * 3
    held, free = (one_tube(TWIN, pieces, (False, hold, False), machines, buffer={"size_limit": 5}) for hold in (1, 0))
    assert (held[0][1][0], held[0][2][0], held[1]) == ((1, 3, 10), (10, 11, 11), [0, 0, 0])
    assert (free[0][1][0], free[0][2][0], free[1]) == ((1, 3, 3), (3, 4, 4), [0, 8, 0])


def test_a_conveyor_takes_pieces_as_they_finish():
    stages = [*TWIN, stage("hydro", conveyor=True, time_s=5, slots=0)]
    machines = ("saw", "lathe-1", "hydro"), ("saw", "lathe-2", "hydro")
    visits, _ = one_tube(stages, [(1, 5), (1, 1)], (False, False), machines)
    assert (visits[1][2], visits[0][1], visits[0][2]) == ((3, 8, 8), (1, 6, 8), (8, 13, 13))


def test_earlier_work_fills_the_rack_and_a_changeover_begins_once_the_machine_is_free():
    start = MillStart({"lathe-1": 20}, {"LATHE-1": "a"}, {"threader": (12,)})
    rules = {"buffer": {"slots": 1}, "changeovers": [{"machine": "Threader", "from": "A", "to": "b", "duration_s": 7}]}
    visits, _ = one_tube(TWIN, [(1, 1)], (False,), [("saw", "lathe-1")], start, **rules)
    assert visits == [[(0, 1, 12), (27, 28, 28)]]


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.slow
def test_the_figures_are_those_of_the_steps_under_the_readable_timing_rule(policy):
    for seed in range(80):
        data = random_mill(seed, tubes=8)
        problem, start = Problem.model_validate(data), random_start(seed, data)
        result = within(seed % 3 * 60_000, problem, start=start, policy=policy)
        times = timed(problem, result.steps, start)
        assert (result.objective, result.makespan_s) == pytest.approx((times.objective, times.makespan_s)), seed
        assert result.lower_bound <= result.objective, seed
        assert [step.tube_id for step in result.steps[: start.pinned]] == [f"T{n}" for n in range(start.pinned)], seed
        assert within(0, problem, start=start, warm_start=result.steps).objective <= result.objective + 1e-6, seed


def test_a_stock_is_sequenced_near_its_bound_and_far_better_than_by_a_crew():
    result = within(2_000_000, stock())
    assert result.objective < 1.12 * result.lower_bound
    assert result.objective < 0.8 * within(0, stock(), policy="grouped").objective
    assert within(0, stock(), policy="grouped").makespan_s < 0.7 * within(0, stock(), policy="fifo").makespan_s


def test_a_sequence_is_explained_without_a_search():
    result = within(0, stock(), policy="grouped")
    explanation = explain_mill_sequence(stock(), result.steps[:-1])
    assert (explanation.bottleneck, explanation.extra_machine_saves) == ("threader", None)
    threading_s = sum(piece.thread_s for each in stock().tubes for piece in each.pieces)
    speeds = {"lathe-1": 1, "lathe-2": 0.8, "lathe-3": 1}
    assert sum(use.busy_s * speeds.get(use.machine, 0) for use in explanation.machines) == pytest.approx(threading_s)


def test_the_same_work_gives_the_same_answer():
    first = sequence_mill(stock(), time_limit_s=0.03, seed=5)
    assert within(first.work, stock(), seed=5)[:-1] == first[:-1]


def test_work_moves_off_a_threader_that_is_down_for_long():
    before = within(500_000, stock(30))
    start = MillStart({"lathe-1": 1e6}, pinned=2)
    after = within(1_000_000, stock(30), start=start, warm_start=before.steps)
    assert "lathe-1" not in {names[1] for step in after.steps for names in step.machines}


def test_a_stale_warm_start_is_repaired():
    problem = stock(6)
    stale = [
        MillStep("gone", ("x",), (True,), (("saw-1",),)),
        MillStep("T3", ("T3-2", "cut already"), (False, True), (("saw-9", "lathe-9"), ())),
    ]
    steps = within(0, problem, warm_start=stale).steps
    assert sorted(name for step in steps for name in step.piece_ids) == sorted(
        piece.piece_id for each in problem.tubes for piece in each.pieces
    )


def test_a_start_with_an_unknown_machine_or_no_number_is_refused():
    with pytest.raises(InputError, match="'lathe-9' is not one of vehicle, saw-1"):
        within(0, stock(2), start=MillStart({"lathe-9": 1}))
    with pytest.raises(InputError, match=r"machine_free_s\['saw-1'\] must be a finite"):
        MillStart({"saw-1": float("nan")})
