"""Small made-up files of the kinds that planners report trouble with, each with its right result."""

import json
import re
import shlex
import sys
import tomllib
from functools import reduce

import pytest

from agent.cli import main
from tests.support.processes import ROOT

FOLDER = ROOT / "tests/data/planners"
CASES = tomllib.loads((FOLDER / "cases.toml").read_text(encoding="utf-8"))


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
@pytest.mark.usefixtures("kernels")
def test_a_planners_file_gives_its_result(case, monkeypatch, capsys):
    monkeypatch.chdir(FOLDER)
    monkeypatch.setattr(sys, "argv", ["tubeflow", *shlex.split(case["run"])])
    with pytest.raises(SystemExit) as ended:
        main()
    out, said = capsys.readouterr()
    assert ended.value.code == (65 if case.get("refused") else 0), said
    assert re.search(case.get("says", ""), said, re.IGNORECASE)
    assert not re.search(case.get("never_says", "(?!)"), said, re.IGNORECASE)
    for path, expected in case.get("result", {}).items():
        found = reduce(lambda value, key: value[int(key) if key.isdecimal() else key], path.split("."), json.loads(out))
        assert found == pytest.approx(expected, abs=0.01), path
