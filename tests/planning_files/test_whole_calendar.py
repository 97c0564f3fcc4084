"""A plan keeps to the calendar however long it gets. The check here knows nothing of the calendar's code."""

import random
from datetime import date, datetime, timedelta
from functools import partial
from zoneinfo import ZoneInfo

import pytest

from agent.config import Config
from agent.errors import InputError
from agent.planning_files.problems import read_problems
from agent.planning_files.setting import Setting
from agent.scheduling import solve

ZONE = ZoneInfo("Europe/Berlin")
START = datetime(2026, 3, 20, 7, tzinfo=ZONE)
DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
STAGES = [
    {"name": "cutter", "machines": [{"name": "saw"}]},
    {"name": "threader", "machines": [{"name": "lathe-1"}, {"name": "lathe-2"}]},
    {"name": "hydro", "time_s": 3600, "machines": [{"name": "tester"}]},
]


@pytest.fixture
def task(tmp_path):
    def task(rows, holidays=(), **tables):
        (tmp_path / "list.csv").write_text("\n".join(["Tube,Cut (h),Thread (h),Qty", *rows]))
        config = Config.model_validate({"line": {"id": "a", "timezone": ZONE.key, "holidays": holidays}, **tables})
        return read_problems(tmp_path / "list.csv", Setting(config.rules, START.isoformat(), print))[0]

    return task


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.usefixtures("kernels")
def test_no_work_lies_outside_the_shifts_or_in_a_holiday(task, seed):
    rng = random.Random(seed)
    pause, stages = seed % 2 == 1, STAGES if seed % 3 == 0 else []
    hours = {stage: range(first := rng.randint(4, 12), first + rng.randint(6, 10)) for stage in ("cutter", "threader")}
    days = {stage: rng.sample(DAYS, rng.randint(1, 5)) for stage in hours}
    shifts = [
        {"machine": stage, "start": f"{span.start}:00", "end": f"{span.stop}:00", "days": days[stage], "pause": pause}
        for stage, span in hours.items()
    ]
    holidays = {date(2026, 3, 21) + timedelta(rng.randrange(200)) for _ in range(40)}
    times = {f"T{n}": (rng.randint(1, 5), rng.randint(4, 15 if pause else 6)) for n in range(rng.randint(3, 8))}
    rows = [f"{tube},{cut_h},{thread_h},{rng.randint(1, 6)}" for tube, (cut_h, thread_h) in times.items()]
    planned = task(rows, sorted(holidays), shifts=shifts, stages=stages, buffer={"slots": rng.choice([1, 2, None])})
    _, plan = planned.plan(partial(solve, policy=rng.choice(["best", "fifo"]), time_limit_s=None, work_limit=20_000))

    def works(stage, second):
        clock = datetime.fromtimestamp(START.timestamp() + second, ZONE)
        in_shift = stage not in hours or (clock.hour in hours[stage] and DAYS[clock.weekday()] in days[stage])
        return in_shift and clock.date() not in holidays

    assert plan.lower_bound <= plan.objective
    for each in plan.operations:
        start_s, end_s = round(each.start_s), round(each.end_s)
        open_hours = [at for at in range(start_s - start_s % 3600, end_s, 3600) if works(each.stage, at)]
        worked_s = sum(min(at + 3600, end_s) - max(at, start_s) for at in open_hours)
        needed_s = 3600 * dict(zip(hours, times[each.tube_id], strict=True)).get(each.stage, 1)
        assert (works(each.stage, start_s), works(each.stage, end_s - 1), worked_s) == (True, True, needed_s), each
        assert pause or end_s - start_s == needed_s, each


def test_a_plan_that_runs_past_the_first_guess_is_made_again(task):
    # Only Monday's shift is long enough, so the line does one piece a week.
    shifts = [{"start": "08:00", "end": "16:00"}, {"start": "16:00", "end": "18:00", "days": "mon"}]
    plans = []
    planned = task(["T1,0,9,30"], shifts=shifts)
    problem, plan = planned.plan(lambda problem: plans.append(solve(problem, policy="paper")) or plans[-1])
    finish = datetime.fromtimestamp(START.timestamp() + plan.makespan_s, ZONE)
    assert (len(plans), finish) == (2, datetime(2026, 3, 23, 17, tzinfo=ZONE) + timedelta(weeks=29))
    assert problem.stops[-1].end_s > plan.makespan_s
    assert solve(planned.problem_with_stops(), policy="paper").makespan_s == plan.makespan_s


def test_a_stop_without_an_end_in_sight_is_refused(task):
    planned = task(["T1,1,1,1"], stops=[{"machine": "threader", "start": "2026-03-01", "end": "2999-01-01"}])
    with pytest.raises(InputError, match="longer than the limit of 31 years"):
        planned.plan(partial(solve, policy="fifo"))
