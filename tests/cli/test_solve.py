"""`tubeflow solve`, run as a user runs it."""

import json
from xml.etree import ElementTree

import pytest

from tests.scheduling.validator import figures
from tests.support.processes import ROOT, run_tubeflow

EXAMPLE = ROOT / "config/example-1.json"
CUT_LIST = (ROOT / "config/cut-list.csv", "--config", ROOT / "config/line.toml", "--start", "2026-03-02 08:00")


def solve(*args, **options):
    result = run_tubeflow("solve", *args, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_example_1_has_a_valid_plan_of_8():
    plan = json.loads(solve(EXAMPLE, "--json"))
    assert (plan["objective"], plan["optimal"], plan["variant"]) == (8, True, "unlimited")
    assert figures(json.loads(EXAMPLE.read_text()), plan)["makespan_s"] == 8


def test_an_unlimited_problem_loads_no_kernels():
    imports = run_tubeflow("solve", EXAMPLE, env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "agent.scheduling" in imports
    assert "numba" not in imports


def test_the_table_explains_the_plan():
    table = solve(*CUT_LIST, "--policy", "FIFO")
    assert "The threader is the bottleneck" in table
    assert "threader changeover 240 s" in table
    assert "Pieces too large for the buffer" in table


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


@pytest.mark.parametrize(
    ("args", "exit_code", "message"),
    [
        (["absent.json"], 65, "absent.json: No such file"),
        ([EXAMPLE, "--policy", "bset"], 65, "did you mean 'best'?"),
        ([EXAMPLE, "--time-limit", "nan"], 65, "--time-limit: must be 0 or more seconds"),
        ([EXAMPLE, "--start", "03/02/2026"], 65, "--start: '03/02/2026' is ambiguous"),
        ([EXAMPLE, "--config", EXAMPLE], 78, "not valid TOML"),
    ],
)
def test_a_mistake_gives_one_line_and_no_plan(args, exit_code, message):
    result = run_tubeflow("solve", *args)
    assert (result.returncode, result.stdout, len(result.stderr.splitlines())) == (exit_code, "", 1)
    assert message in result.stderr
