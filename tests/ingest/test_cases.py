"""Replays of made-up gateway messages, each with its right result.

In cases.toml, `run` has the arguments of a replay. `same_as` has those of one that must give the same figures, and
`result` has figures themselves. Standard error must match `says`, and must not match `never_says`.
"""

import json
import re
import shlex
import tomllib
from contextlib import chdir
from functools import cache

import pytest
import typer
from typer.testing import CliRunner

from agent.cli import replay
from tests.support.processes import ROOT

FOLDER = ROOT / "tests/data/gateways"
CASES = tomllib.loads((FOLDER / "cases.toml").read_text())
FIGURES = ("makespan_s", "buffer_penalty", "late_cost", "tubes_finished", "rejected", "tubes")


@cache
def replayed(arguments):
    app = typer.Typer()
    app.command()(replay.command)
    with chdir(FOLDER):
        done = CliRunner().invoke(app, shlex.split(arguments)[1:], catch_exceptions=False)
    assert done.exit_code == 0, done.stderr
    return {key: json.loads(done.stdout)[key] for key in FIGURES}, done.stderr


@pytest.mark.parametrize("name", CASES)
def test_a_gateways_messages_give_the_right_result(kernels, name):
    case = CASES[name]
    figures, said = replayed(case["run"])
    expected = (replayed(case["same_as"])[0] if "same_as" in case else {}) | case.get("result", {})
    assert {key: figures[key] for key in expected} == expected
    assert re.search(case.get("says", ""), said, re.IGNORECASE)
    assert "never_says" not in case or not re.search(case["never_says"], said, re.IGNORECASE)
