import random

import pytest

from agent.errors import InputError
from agent.scheduling import Start, Step, time_sequence
from agent.scheduling.classic.johnson import profile
from agent.scheduling.classic.search.incumbent import Incumbent
from agent.scheduling.classic.search.packing import Packing
from agent.scheduling.classic.sequences import resolve
from tests.scheduling.cases import RULES, checked_figures, line, random_case, some_of, tube


def as_listed(problem, start=None, held=()):
    steps = [
        Step(t.tube_id, tuple(p.piece_id for p in t.pieces), tuple(p.piece_id in held for p in t.pieces))
        for t in problem.tubes
    ]
    return time_sequence(problem, steps, start)


def starts(plan):
    return [(piece.cut_start_s, piece.thread_start_s) for tube in plan.tubes for piece in tube.pieces]


def stop(machine, start_s, end_s):
    return {"machine": machine, "start_s": start_s, "end_s": end_s}


def random_steps(problem, start, rng):
    free = rng.sample(problem.tubes[start.pinned :], len(problem.tubes[start.pinned :]))
    steps = []
    for listed in (*problem.tubes[: start.pinned], *free):
        pieces = listed.pieces if listed.fixed_order else rng.sample(listed.pieces, len(listed.pieces))
        steps.append(Step(listed.tube_id, tuple(p.piece_id for p in pieces), tuple(rng.random() < 0.4 for _ in pieces)))
    return steps


def test_an_oversize_piece_that_waits_pays_by_its_size():
    plan = as_listed(line(tube("T", (1, 9), (2, 1, 8)), buffer={"size_limit": 5, "penalty_rate": 3}))
    assert (starts(plan), plan.buffer_penalty) == ([(0, 1), (1, 10)], 24)


def test_a_held_cut_ends_as_the_threader_takes_the_piece():
    plan = as_listed(line(tube("T", (1, 9), (2, 1, 8)), buffer={"size_limit": 5}), held={"T-2"})
    assert (starts(plan), plan.buffer_penalty, plan.tubes[0].pieces[1].held_s) == ([(0, 1), (8, 10)], 0, 7)


def test_a_hold_waits_for_an_instant_that_fits_both_machines_stops():
    stops = [stop("cutter", 9, 12), stop("threader", 13, 20)]
    assert starts(as_listed(line(tube("T", (1, 9), (2, 1)), stops=stops), held={"T-2"})) == [(0, 1), (18, 20)]


def test_a_full_buffer_blocks_the_cutter():
    plan = as_listed(line(tube("T", (1, 9), (1, 9), (1, 9)), buffer={"slots": 1}))
    assert starts(plan) == [(0, 1), (1, 10), (9, 19)]


def test_pieces_from_before_the_start_take_up_slots():
    start = Start(threader_free_s=30, thread_starts_s=(10, 20))
    assert starts(as_listed(line(tube("T", (1, 1)), buffer={"slots": 2}), start)) == [(9, 30)]


def test_work_of_no_length_may_lie_where_two_stops_touch():
    stops = [stop("cutter", 0, 10), stop("cutter", 10, 20)]
    assert starts(as_listed(line(tube("T", (0, 1), ready_s=5), stops=stops))) == [(10, 10)]


def test_rounding_does_not_push_work_past_a_stop():
    assert as_listed(line(tube("T", (0.1, 0), (0.2, 0)), stops=[stop("cutter", 0.3, 50)])).makespan_s < 1


def test_a_tube_without_a_product_leaves_the_machine_as_it_was():
    tubes = tube("1", (1, 1), product="A"), tube("2", (1, 1)), tube("3", (1, 1), product="B")
    plan = as_listed(line(*tubes, changeovers=[{"machine": "threader", "duration_s": 10}]))
    assert [planned.threader_changeover_s for planned in plan.tubes] == [0, 0, 10]


def test_hauls_start_as_late_as_the_plan_allows():
    problem = line(tube("1", (100, 1), haul_s=5), tube("2", (1, 1), haul_s=5), stops=[stop("vehicle", 98, 103)])
    assert [planned.haul_start_s for planned in as_listed(problem).tubes] == [0, 93]


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ([("A", ("A-1", "A-2"))], "'B' is missing"),
        ([("A", ("A-1", "A-2")), ("A", ("A-1", "A-2"))], "twice"),
        ([("A", ("A-1", "A-1")), ("B", ("B-1",))], "each piece once"),
        ([("A", ("A-2", "A-1")), ("B", ("B-1",))], "fixed order"),
        ([("B", ("B-1",)), ("A", ("A-1", "A-2"))], "pinned"),
    ],
)
def test_a_sequence_that_does_not_fit_is_refused(steps, cause):
    problem = line(tube("A", (1, 1), (2, 2), fixed_order=True), tube("B", (1, 1)))
    with pytest.raises(InputError, match=cause):
        time_sequence(problem, [Step(name, ids, (False,) * len(ids)) for name, ids in steps], Start(pinned=1))


@pytest.mark.parametrize("step_s", [1.0, 0.1, None])
def test_any_sequence_is_timed_within_the_rules_and_alike_by_the_kernels(step_s):
    for seed in range(150):
        problem, start = random_case(seed, some_of([*RULES, "pauses"], seed), tubes=6, pieces=4, step_s=step_s)
        plan = time_sequence(problem, random_steps(problem, start, random.Random(seed)), start)
        assert checked_figures(problem, plan, start)["objective"] == pytest.approx(plan.objective), seed
        packing = Packing(problem, [profile(listed) for listed in problem.tubes], start)
        incumbent = Incumbent(packing.instance, packing.solution(resolve(problem, plan.steps, start)), 0.0)
        settled = [
            Step(entry.tube.tube_id, tuple(piece.piece_id for piece in entry.pieces), tuple(entry.holds))
            for entry in packing.entries(incumbent.best)
        ]
        assert incumbent.objective == pytest.approx(time_sequence(problem, settled, start).objective), seed
        assert incumbent.objective <= plan.objective + 1e-6, seed
