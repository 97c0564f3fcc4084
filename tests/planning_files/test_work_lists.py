"""The plan as .xlsx and .csv, and the cut-list reader of the Python API."""

import csv
import io
from datetime import datetime
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from agent.planning_files import read_cut_list
from agent.planning_files.plan_writers import plan_csv, plan_xlsx
from agent.planning_files.work_lists import WorkLists
from agent.scheduling import Problem, solve
from tests.support.processes import ROOT

ZONE = ZoneInfo("Europe/Berlin")
PIECE = {"cut_s": 60, "thread_s": 120}
TEXTS = ["=1+1", "+A1", "-2", "@SUM(1)", " =1", "{=A1}", "007", "https://example.org", "a;=1", "<r>&</r>", "套管"]


def lists(tubes, start="2026-03-02 08:00", **rules):
    problem = Problem.model_validate({"tubes": [{"pieces": [PIECE], **tube} for tube in tubes], **rules})
    start_at = datetime.fromisoformat(start).replace(tzinfo=ZONE).timestamp()
    return WorkLists(problem, solve(problem, policy="fifo"), start_at, ZONE)


def csv_rows(data):
    return list(csv.reader(io.StringIO(data.decode("utf-8-sig"))))


@pytest.fixture
def two_tubes():
    tubes = [{"tube_id": "T1", "product": "A", "haul_s": 30}, {"tube_id": "T2", "product": "B", "due_s": 600}]
    return lists(tubes, changeovers=[{"machine": "threader", "duration_s": 300}])


def test_the_csv_lists_each_machines_work_on_the_local_clock(two_tubes):
    assert plan_csv(two_tubes).decode().replace("2026-03-02 ", "").splitlines() == [
        "\ufeffMachine,No.,Work,Tube,Piece,Product,Start,End,Notes,Tube finish,Due,Late (s)",
        "vehicle,1,haul,T1,,A,08:00:00,08:00:30,,08:03:30,,",
        "cutter,1,cut,T1,T1-1,A,08:00:30,08:01:30,,08:03:30,,",
        "cutter,2,cut,T2,T2-1,B,08:01:30,08:02:30,,08:10:30,08:10:00,30",
        "threader,1,thread,T1,T1-1,A,08:01:30,08:03:30,,08:03:30,,",
        "threader,2,changeover,T2,,B,08:03:30,08:08:30,,08:10:30,08:10:00,30",
        "threader,3,thread,T2,T2-1,B,08:08:30,08:10:30,,08:10:30,08:10:00,30",
    ]


def test_the_workbook_has_a_sheet_for_each_machine_with_typed_times(two_tubes):
    book = openpyxl.load_workbook(io.BytesIO(plan_xlsx(two_tubes)))
    assert book.sheetnames == ["Tubes", "vehicle", "cutter", "threader", "Summary"]
    cut, finish, due = (datetime(2026, 3, 2, 8, *clock) for clock in ((1, 30), (10, 30), (10, 0)))
    assert list(book["Tubes"].values)[2] == ("T2", "B", 1, cut, finish, due, 30)
    assert [row[2] for row in book["threader"].values] == ["Work", "thread", "changeover", "thread"]


def test_a_users_text_stays_text():
    written = lists([{"tube_id": text} for text in TEXTS])
    cells = [row[0] for row in openpyxl.load_workbook(io.BytesIO(plan_xlsx(written)))["Tubes"].iter_rows(min_row=2)]
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in cells] == [(text, "s", None) for text in TEXTS]
    ids = [row[3] for row in csv_rows(plan_csv(written))[1 : len(TEXTS) + 1]]
    assert ids == [*(f"'{text}" for text in TEXTS[:5]), *TEXTS[5:8], "a;'=1", *TEXTS[9:]]


def test_a_time_in_the_repeated_hour_carries_its_offset():
    written = lists([{"tube_id": "T1", "pieces": [{"cut_s": 3600, "thread_s": 3600}]}], start="2026-10-25 01:30")
    assert [row[6:8] for row in csv_rows(plan_csv(written))[1:]] == [
        ["2026-10-25 01:30:00", "2026-10-25 02:30:00+02:00"],
        ["2026-10-25 02:30:00+02:00", "2026-10-25 02:30:00+01:00"],
    ]


@pytest.mark.usefixtures("kernels")
def test_any_machines_name_makes_a_sheet():
    names = ["Tubes", "a/b", "a?b", "'" + "x" * 40]
    stages = [{"name": "cutter", "machines": [{"name": "History"}]}]
    stages.append({"name": "threader", "machines": [{"name": name} for name in names]})
    book = openpyxl.load_workbook(io.BytesIO(plan_xlsx(lists([{"tube_id": "T1"}], stages=stages))))
    assert book.sheetnames == ["Tubes", "History (2)", "Tubes (2)", "a_b", "a_b (2)", "_" + "x" * 30, "Summary"]


def test_a_program_reads_a_cut_list_as_the_command_does():
    folder = ROOT / "tests/data/planners"
    problem = read_cut_list(
        folder / "shifts-and-holidays.csv", config=folder / "shifts-and-holidays.toml", start=datetime(2026, 9, 30, 15)
    )
    assert solve(problem, policy="fifo").makespan_s == 668_400
    with pytest.warns(UserWarning, match="lines left out as totals"):
        read_cut_list(folder / "total-with-quantities.csv")
    own = read_cut_list(
        folder / "own-headings.csv", columns={"tube_id": "Traveller", "cut_s": "Op 10", "thread_s": "Op 20"}
    )
    assert [tube.tube_id for tube in own.tubes] == ["T1", "T2"]
