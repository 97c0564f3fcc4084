"""Small made-up files of the kinds that planners report trouble with, each with its right result."""

import json
import re
import shlex
import tomllib
from functools import reduce

import pytest

from tests.support.in_process import run_in_process
from tests.support.processes import ROOT

FOLDER = ROOT / "tests/data/planners"
CASES = tomllib.loads((FOLDER / "cases.toml").read_text(encoding="utf-8"))


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
@pytest.mark.usefixtures("kernels")
def test_a_planners_file_gives_its_result(case, monkeypatch):
    monkeypatch.chdir(FOLDER)
    done = run_in_process(*shlex.split(case["run"]))
    out, said = done.stdout, done.stderr
    assert done.returncode == (65 if case.get("refused") else 0), said
    assert re.search(case.get("says", ""), said, re.IGNORECASE)
    assert not re.search(case.get("never_says", "(?!)"), said, re.IGNORECASE)
    for path, expected in case.get("result", {}).items():
        found = reduce(lambda value, key: value[int(key) if key.isdecimal() else key], path.split("."), json.loads(out))
        assert found == pytest.approx(expected, abs=0.01), path
