"""How fast cut lists load, and what a year's calendar costs a solve.

Run as `python -m bench.planner_files`. The lists are generated. Times are processor time, the least of several runs
that take turns, and each figure is a ratio of two of them. Memory is the growth of a fresh process's peak.
"""

import csv
import multiprocessing
import random
import sys
import time
from datetime import date, datetime, timedelta
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import xlsxwriter

from agent.config import Config
from agent.planning_files.line_rules import Setting
from agent.planning_files.problems import read_problems
from agent.scheduling import solve, warm_up

START = datetime(2026, 3, 2, 6)
WORK = 60_000_000
"""About what the default limit of one second allows."""
TITLES = ["Tube", "Product", "Cut time", "Thread time", "Length (m)", "Due"]
MILL = [
    {"name": "cutter", "machines": [{"name": "saw"}]},
    {"name": "threader", "machines": [{"name": f"lathe-{number}"} for number in (1, 2, 3)]},
    {"name": "hydro", "time_s": 18, "machines": [{"name": "tester"}]},
]
LINE = {"buffer": {"size_limit": 12, "slots": 6}, "changeovers": [{"machine": "threader", "duration_s": 300}]}
WEEKDAYS = ["mon", "tue", "wed", "thu", "fri"]
YEAR = {
    "shifts": [
        {"start": "06:00", "end": "14:00", "days": WEEKDAYS},
        {"start": "14:00", "end": "22:00", "days": WEEKDAYS},
    ],
    "stops": [
        *(
            {"machine": name, "start": f"{hour}:00", "end": f"{hour}:30"}
            for name in ("cutter", "threader")
            for hour in (10, 18)
        ),
        *(
            {"machine": "threader", "start": START + timedelta(day, hours=6), "end": START + timedelta(day, hours=6.25)}
            for day in range(365)
        ),
    ],
}
HOLIDAYS = [date(2026, 3, 4) + timedelta(days=18 * number) for number in range(20)]


def rows(count, scale):
    """Tubes of four pieces. `scale` stretches their times."""
    rng = random.Random(count)
    for number in range(count):
        if number % 4 == 0:
            product, due = (
                rng.choice(["J55", "N80", "P110"]),
                START + timedelta(minutes=scale * rng.randrange(5 * count)),
            )
            # The night's small hours are left out, since daylight saving skips or repeats one of them.
            due = due.replace(hour=max(due.hour, 4))
        times = scale * rng.randrange(300, 900) / 10, scale * rng.randrange(450, 900) / 10
        yield f"T{number // 4}", product, *times, rng.randrange(90, 135) / 10, due


def write_list(path, count, scale=1):
    if path.suffix == ".csv":
        with path.open("w", newline="") as stream:
            csv.writer(stream).writerows([TITLES, *rows(count, scale)])
        return path
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        sheet = book.add_worksheet()
        for line, row in enumerate([TITLES, *rows(count, scale)]):
            sheet.write_row(line, 0, row)
    return path


def load(path, rules=None):
    return read_problems(path, Setting(rules, START.isoformat(), print))[0]


def least_times_s(*calls, runs=5):
    times_s = [[] for _ in calls]
    for _ in range(runs):
        for call, own in zip(calls, times_s, strict=True):
            began = time.process_time()
            call()
            own.append(time.process_time() - began)
    return [min(own) for own in times_s]


def peak_kb():
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])


def growth_mb(tiny, path):
    load(tiny)
    before = peak_kb()
    load(path)
    return (peak_kb() - before) / 1024


def loading(folder):
    full_s = {}
    for suffix in (".csv", ".xlsx"):
        tiny, small, full = (write_list(folder / f"{count}{suffix}", count) for count in (4, 5000, 50_000))
        small_s, full_s[suffix] = least_times_s(partial(load, small), partial(load, full), runs=3)
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            small_mb, full_mb = (pool.apply(growth_mb, (tiny, path)) for path in (small, full))
        yield f"{suffix}: time, 50,000 rows to 5,000", full_s[suffix], small_s, "s", 13
        yield f"{suffix}: memory, 50,000 rows to 5,000", full_mb, small_mb, "MB", 13
    yield "50,000 rows: time, workbook to CSV", full_s[".xlsx"], full_s[".csv"], "s", 3


def calendar_cost(folder):
    """The same list and search budget, with shifts, breaks, 365 dated stops and 20 holidays, and with none."""

    def run(path, rules, **limits):
        load(path, rules).plan(partial(solve, **limits))

    for name, stages in (("two machines", []), ("mill", MILL)):
        warm_up(mill=bool(stages))
        plain = Config.model_validate({"line": {"id": "a"}, "stages": stages, **LINE}).rules
        line = {"id": "a", "timezone": "Europe/Berlin", "holidays": HOLIDAYS}
        year = Config.model_validate({"line": line, "stages": stages, **LINE, **YEAR}).rules
        for count, scale in ((400, 1), (4000, 1), (4000, 40)):
            path = write_list(folder / "list.csv", count, scale)
            _, plan = load(path, year).plan(partial(solve, policy="fifo"))
            what = f"{name}, {count:,} pieces over {plan.makespan_s / 86_400:.1f} days: a year's calendar to none"
            calls = [partial(run, path, rules, time_limit_s=None, work_limit=WORK) for rules in (year, plain)]
            yield what, *least_times_s(*calls, runs=3), "s", 1.2


def main():
    missed = 0
    with TemporaryDirectory() as folder:
        for figures in (loading, calendar_cost):
            for what, own, peer, unit, target in figures(Path(folder)):
                missed += (is_missed := own / peer > target)
                verdict = "MISSED" if is_missed else "met"
                print(f"{what}: {own:.2f} {unit} / {peer:.2f} {unit} = {own / peer:.2f} (at most {target}: {verdict})")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
