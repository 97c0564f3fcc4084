"""`import tubeflow`, used as its docstrings and docs/model.md say."""

import re
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest

import tubeflow
from tests.scheduling.cases import EXAMPLE_1

ROOT = Path(__file__).parents[2]
STORY = ROOT / "tests/data/story"


def test_every_public_name_has_a_docstring_of_its_own():
    own = [getattr(tubeflow, name) for name in tubeflow.__all__ if name != "ValidationError"]
    assert [each for each in own if not each.__doc__ or each.__doc__.startswith(f"{each.__name__}(")] == []


def test_a_plan_prints_as_a_short_summary():
    plan = tubeflow.solve(EXAMPLE_1 | {"name": "example"})
    assert isinstance(plan, tubeflow.Plan)
    assert str(plan).splitlines() == [
        "Plan 'example' for 3 tubes and 6 pieces (variant unlimited, policy best)",
        "Objective 8 = makespan 8 s + buffer penalty 0 + late cost 0",
        "It is optimal.",
    ]


@pytest.mark.parametrize("config", ["line.toml", "mill.toml"])
def test_a_cut_list_becomes_rows_and_a_chart(config, tmp_path):
    (tmp_path / "list.csv").write_text("tube_id,product,cut_s,thread_s\nT1,J55,30,60\nT1,J55,40,50\nT2,J55,20,70\n")
    problem = tubeflow.read_cut_list(tmp_path / "list.csv", config=ROOT / "config" / config, start="2026-03-02T08:00")
    plan = tubeflow.solve(problem, policy="grouped")
    operations, tubes = pd.DataFrame(plan.rows()), pd.DataFrame(plan.tube_rows())
    assert len(operations) == 3 * len(problem.stages or "ab")
    assert operations["end_s"].max() == tubes["finish_s"].max() == plan.makespan_s
    tubeflow.gantt(problem, plan).save(tmp_path / "plan.svg")
    assert (tmp_path / "plan.svg").read_text() == plan._repr_svg_()
    assert "T2" in "".join(ElementTree.parse(tmp_path / "plan.svg").getroot().itertext())


def test_a_log_is_replayed():
    result = tubeflow.replay(STORY / "eight-refused.jsonl", config=STORY / "line.toml", policy="grouped")
    assert (result.applied, result.rejected, len(result.rejections)) == (10, 8, 8)
    assert result.tubes and result.orders and result.makespan_s > 0


def test_the_engine_runs_in_lockstep():
    line = tubeflow.Lockstep(tubeflow.load_config(ROOT / "config/minimal.toml"))
    reply = line.step(
        1_772_431_200, [{"type": "tube.arrived", "tube_id": "T", "pieces": [{"cut_s": 4, "thread_s": 6}]}]
    )
    orders = [*reply.orders, *line.step(1_772_431_205).orders]
    assert {order.machine for order in orders} == {"cutter", "threader"}


def test_mistakes_raise_the_public_errors(tmp_path):
    plan = tubeflow.solve(problem := tubeflow.Problem.model_validate(EXAMPLE_1))
    with pytest.raises(tubeflow.ValidationError, match="thread_s"):
        tubeflow.solve({"tubes": [{"tube_id": "T", "pieces": [{"cut_s": 1}]}]})
    with pytest.raises(tubeflow.InputError, match=r"\.svg or \.html"):
        tubeflow.gantt(problem, plan).save(tmp_path / "plan.png")
    with pytest.raises(tubeflow.InputError, match="policy 'quick'"):
        tubeflow.replay(STORY / "clean.jsonl", config=STORY / "line.toml", policy="quick")
    with pytest.raises(tubeflow.ConfigError, match="missing"):
        tubeflow.replay(STORY / "clean.jsonl", config=tmp_path / "missing.toml")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:planning from now")
def test_the_manuals_examples_run(tmp_path, monkeypatch):
    manual = (ROOT / "docs/model.md").read_text()
    problems = [
        tubeflow.Problem.model_validate_json(text) for text in re.findall(r"```json\n(.*?)```", manual, re.S)[:2]
    ]
    assert [problem.variant for problem in problems] == ["combined", "mill"]
    (tmp_path / "config").symlink_to(ROOT / "config")
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", manual, re.S)[1], {})
    assert (tmp_path / "plan.svg").is_file()
