"""A plan keeps to the calendar however long it gets. The check here knows nothing of the calendar's code."""

import random
from datetime import date, datetime, timedelta
from functools import partial
from zoneinfo import ZoneInfo

import pytest

from agent.config import Config
from agent.engine import Lockstep
from agent.errors import InputError
from agent.planning_files.line_rules import Setting
from agent.planning_files.problems import read_problems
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


class SparseLine:
    """Random work in whole hours, for a line that works so seldom that its plan takes months."""

    def __init__(self, seed):
        rng = self.rng = random.Random(seed)
        self.pause = seed % 2 == 1
        self.hours = {
            name: range(first := rng.randint(4, 12), first + rng.randint(6, 10)) for name in ("cutter", "threader")
        }
        self.days = {stage: rng.sample(DAYS, rng.randint(1, 5)) for stage in self.hours}
        self.holidays = sorted({date(2026, 3, 21) + timedelta(rng.randrange(200)) for _ in range(40)})
        self.tubes = {
            f"T{n}": (rng.randint(1, 5), rng.randint(4, 15 if self.pause else 6), rng.randint(1, 6))
            for n in range(rng.randint(3, 8))
        }
        shifts = [
            {"machine": stage, "start": f"{span.start}:00", "end": f"{span.stop}:00", "days": self.days[stage]}
            for stage, span in self.hours.items()
        ]
        self.tables = {
            "shifts": [shift | {"pause": self.pause} for shift in shifts],
            "stages": STAGES if seed % 3 == 0 else [],
            "buffer": {"slots": rng.choice([1, 2, None])},
        }

    def works(self, stage, second):
        clock = datetime.fromtimestamp(START.timestamp() + second, ZONE)
        in_shift = stage not in self.hours or (
            clock.hour in self.hours[stage] and DAYS[clock.weekday()] in self.days[stage]
        )
        return in_shift and clock.date() not in self.holidays

    def needed_s(self, stage, tube_id):
        return 3600 * dict(zip(self.hours, self.tubes[tube_id], strict=False)).get(stage, 1)

    def worked_s(self, stage, start_s, end_s):
        open_hours = [at for at in range(start_s - start_s % 3600, end_s, 3600) if self.works(stage, at)]
        return sum(min(at + 3600, end_s) - max(at, start_s) for at in open_hours)


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.usefixtures("kernels")
def test_no_planned_work_lies_outside_the_shifts_or_in_a_holiday(task, seed):
    line = SparseLine(seed)
    rows = [",".join(map(str, (tube_id, *numbers))) for tube_id, numbers in line.tubes.items()]
    search = partial(solve, policy=line.rng.choice(["best", "fifo"]), time_limit_s=None, work_limit=20_000)
    _, plan = task(rows, line.holidays, **line.tables).plan(search)
    assert plan.lower_bound <= plan.objective
    for each in plan.operations:
        start_s, end_s, needed_s = round(each.start_s), round(each.end_s), line.needed_s(each.stage, each.tube_id)
        assert line.works(each.stage, start_s), each
        assert line.works(each.stage, end_s - 1), each
        assert line.worked_s(each.stage, start_s, end_s) == needed_s, each
        assert line.pause or end_s - start_s == needed_s, each


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.usefixtures("kernels")
def test_no_live_order_lies_outside_the_shifts_or_in_a_holiday(seed):
    line = SparseLine(seed)
    settings = {"id": "a", "timezone": ZONE.key, "holidays": line.holidays}
    planning = {"interval_s": 7 * 86_400, "work_limit": 20_000}
    live = Lockstep(Config.model_validate({"line": settings, "planning": planning, **line.tables}))
    arrivals = [
        {
            "type": "tube.arrived",
            "tube_id": name,
            "pieces": [{"cut_s": 3600 * cut_h, "thread_s": 3600 * thread_h}] * count,
        }
        for name, (cut_h, thread_h, count) in line.tubes.items()
    ]
    orders, reply = {}, live.step(START.timestamp(), arrivals)
    while True:
        orders |= {order.order_id: order for order in reply.orders}
        if reply.finish_at is None:
            break
        reply = live.step(reply.wake_at)
    cancelled = {order.cancels for order in orders.values()}
    work = [(order, piece) for key, order in orders.items() if key not in cancelled for piece in order.pieces]
    stages = len(line.tables["stages"]) or 2
    assert len(work) == stages * sum(count for *_, count in line.tubes.values())
    for order, piece in work:
        stage, start_s = (
            order.stage or order.machine,
            round((datetime.fromisoformat(piece.start_at) - START).total_seconds()),
        )
        needed_s = line.needed_s(stage, order.tube_id)
        assert line.works(stage, start_s), order
        assert line.pause or line.worked_s(stage, start_s, start_s + needed_s) == needed_s, order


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
