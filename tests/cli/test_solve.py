"""`tubeflow solve`, run as a user runs it."""

import csv
import io
import json
from unittest import mock
from xml.etree import ElementTree

import pytest

from tests.support.in_process import run_in_process
from tests.support.plan_checker import figures
from tests.support.processes import ROOT, run_tubeflow

EXAMPLE = ROOT / "config/example-1.json"
CUT_LIST = (ROOT / "config/cut-list.csv", "--config", ROOT / "config/line.toml", "--start", "2026-03-02 08:00")
MILL = """
line = {id = "mill", timezone = "Asia/Shanghai"}
shifts = [{start = 08:00:00, end = 16:00:00}]
changeovers = [{machine = "threader", duration_s = 600}]
stages = [
    {name = "cutter", machines = [{name = "saw"}]},
    {name = "threader", machines = [{name = "lathe-1", products = ["N80"]}, {name = "lathe-2"}]},
    {name = "hydro", machines = [{name = "tester"}]},
]
"""


def solve(*args, input=""):
    with mock.patch("sys.stdin", io.TextIOWrapper(io.BytesIO(input if isinstance(input, bytes) else input.encode()))):
        result = run_in_process("solve", *args)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_example_1_has_a_valid_plan_of_8():
    plan = json.loads(solve(EXAMPLE, "--json"))
    assert (plan["objective"], plan["optimal"], plan["variant"]) == (8, True, "unlimited")
    assert figures(json.loads(EXAMPLE.read_text()), plan)["makespan_s"] == 8


@pytest.mark.slow
def test_an_unlimited_problem_loads_no_kernels():
    imports = run_tubeflow("solve", EXAMPLE, env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "agent.scheduling" in imports
    assert "numba" not in imports


def test_the_table_explains_the_plan():
    table = solve(*CUT_LIST, "--policy", "FIFO")
    assert "The threader is the bottleneck" in table
    assert "threader changeover 240 s" in table
    assert "Pieces too large for the buffer" in table


@pytest.mark.slow
def test_the_search_beats_algorithm_1_on_the_sample_cut_list():
    best, paper = (json.loads(solve(*CUT_LIST, "--json", "--policy", policy)) for policy in ("best", "paper"))
    assert best["lower_bound"] <= best["objective"] < paper["objective"]
    assert best["explanation"]["bottleneck"] == "threader"


def test_a_plan_comes_again_from_its_work_and_seed():
    first = json.loads(solve(*CUT_LIST, "--json", "--seed", "7"))
    again = json.loads(solve(*CUT_LIST, "--json", "--seed", "7", "--work-limit", str(first["work"])))
    assert {**again, "solve_s": 0} == {**first, "solve_s": 0}


def test_several_problems_get_a_row_each_and_one_can_be_picked():
    problems = "\n".join(json.dumps({**json.loads(EXAMPLE.read_text()), "name": name}) for name in ("early", "late"))
    assert "2 of 2 proven optimal" in solve("-", input=problems)
    assert solve("-", "--problem", "late", input=problems).startswith("late: 3 tubes, 6 pieces")


def test_an_id_stays_text_in_the_table():
    tube = {"tube_id": "[red]\x1b[2J", "pieces": [{"cut_s": 1, "thread_s": 1}]}
    assert "[red]\\x1b[2J-1" in solve("-", input=json.dumps({"tubes": [tube]}))


def test_the_gantt_chart_names_every_tube(tmp_path):
    solve(EXAMPLE, "--gantt", tmp_path / "plan.svg")
    text = "".join(ElementTree.parse(tmp_path / "plan.svg").getroot().itertext())
    assert all(tube_id in text for tube_id in ("J1", "J2", "J3"))


def test_a_mills_cut_list_is_printed_drawn_and_written(tmp_path):
    (tmp_path / "mill.toml").write_text(MILL)
    rows = "Tube,Grade,Cut,Thread,Hydro (min)\nT1,J55,10,100,0.5\nT2,N80,10,100,0.5\n"
    files = "--config", tmp_path / "mill.toml", "--out", tmp_path / "plan.csv", "--gantt", tmp_path / "plan.svg"
    table = solve(
        "-", *files, "--start", "2026-03-02 07:00", "--setup", "threader=N80", "--work-limit", 50_000, input=rows
    )
    lines = [line.split() for line in table.splitlines()]
    # The changeover is done before the shift begins at 3600 s.
    assert ["T1", "J55", "T1-1", "lathe-2", "lathe-2", "changeover"] in [
        [word for word in line if not word.isdigit()][:6] for line in lines
    ]
    assert "Objective 3770 = makespan 3770" in table
    written = list(csv.DictReader((tmp_path / "plan.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [row["Machine"] for row in written] == ["saw", "saw", "lathe-1", "lathe-2", "lathe-2", "tester", "tester"]
    assert (written[0]["Start"], written[-1]["End"]) == ("2026-03-02 08:00:00", "2026-03-02 08:02:50")
    assert "lathe-2" in "".join(ElementTree.parse(tmp_path / "plan.svg").getroot().itertext())


def test_the_work_lists_never_replace_the_cut_list(tmp_path):
    (path := tmp_path / "list.csv").write_text(rows := "Tube,Cut,Thread\nT1,1,2\n")
    assert "the file that is being planned" in run_in_process("solve", path, "--out", path).stderr
    assert path.read_text() == rows


def test_a_workbook_may_come_on_standard_input():
    data = (ROOT / "tests/data/planners/workbook-second-sheet.xlsx").read_bytes()
    assert json.loads(solve("-", "--sheet", "Week 11", "--json", input=data))["makespan_s"] == 180


@pytest.mark.parametrize(
    ("args", "exit_code", "message"),
    [
        (["absent.json"], 65, "absent.json: No such file"),
        ([EXAMPLE, "--policy", "bset"], 65, "did you mean 'best'?"),
        ([EXAMPLE, "--time-limit", "nan"], 65, "--time-limit: must be 0 or more seconds"),
        ([EXAMPLE, "--start", "03/02/2026"], 65, "--start: '03/02/2026' is ambiguous"),
        ([EXAMPLE, "--out", "plan.pdf"], 65, "must end in .xlsx or .csv"),
        ([EXAMPLE, "--out", "absent/plan.csv"], 65, "the folder absent does not exist"),
        ([EXAMPLE, "--setup", "threader"], 65, "--setup: write MACHINE=PRODUCT"),
        ([EXAMPLE, "--column", "cut_s=Op 10"], 65, "is not a cut list"),
        ([EXAMPLE, "--config", EXAMPLE], 78, "not valid TOML"),
    ],
)
def test_a_mistake_gives_one_line_and_no_plan(args, exit_code, message):
    result = run_in_process("solve", *args)
    assert (result.returncode, result.stdout, len(result.stderr.splitlines())) == (exit_code, "", 1)
    assert message in result.stderr
