"""What a new process loads and compiles. Each test runs its own interpreter on a copy of the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import agent
from agent.scheduling import warm_up
from agent.scheduling.compiled import cache
from tests.scheduling.cases import EXAMPLE_1

pytestmark = pytest.mark.slow

IMPORTS = "import sys\nfrom agent.scheduling import *\n"
COMPILES = """
from numba.core import event
from tests.support.problem_generators import fresh_sets
from tests.scheduling.mill.cases import TWIN, jobs, random_mill, stage
with event.install_recorder("numba:compile") as compiles:
    warm_up()
    for problems in fresh_sets(0).values():
        solve(Problem.model_validate(problems[3]), time_limit_s=None, work_limit=3_000_000, start=Start(0, 1, 2))
    warm_up(mill=True)
    for data in random_mill(1), jobs(0, 20, TWIN), jobs(0, 20, [stage("cutter"), stage("threader")]):
        solve(Problem.model_validate(data), time_limit_s=None, work_limit=1_000_000)
print(len(compiles.buffer), kernels_ready() and kernels_ready(mill=True))
"""
ONE_KERNEL = """
import numpy as np
from numba.core import event
from agent.scheduling.classic.kernels import lags, routes
from agent.scheduling.compiled import cache
with event.install_recorder("numba:compile") as compiles:
    arcs = lags.list_arcs(np.zeros(1, routes.ROUTE), np.zeros(9, lags.ARC), 1.0, 2)
print(arcs, "compiled" if compiles.buffer else "loaded")
"""


@pytest.fixture
def install(tmp_path):
    unwanted = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(agent.__file__).parent, tmp_path / "agent", ignore=unwanted)
    return tmp_path


def run(install, script, **variables):
    checkout = str(Path(__file__).parents[2])
    folders = {"NUMBA_CACHE_DIR": str(install / "cache"), "XDG_CACHE_HOME": str(install / "user")}
    environment = os.environ | {"PYTHONPATH": checkout} | folders | variables
    command = [sys.executable, "-c", IMPORTS + script]
    return subprocess.run(
        command, cwd=install, env=environment, check=True, stdout=subprocess.PIPE, text=True
    ).stdout.split()


def test_example_1_and_the_baselines_need_no_numba(install):
    script = f"""
example = {EXAMPLE_1}
tight = Problem.model_validate(example | {{"buffer": {{"size_limit": 1}}}})
for policy in "paper", "fifo", "grouped":
    explain(tight, time_sequence(tight, solve(tight, policy=policy).steps))
stages = [{{"name": name, "machines": [{{"name": name}}]}} for name in ("cutter", "threader")]
mill = Problem.model_validate(example | {{"stages": stages}})
explain(mill, solve(mill, policy="fifo"))
explain_mill_sequence(mill, sequence_mill(mill, policy="grouped").steps)
print(solve(Problem.model_validate(example)).objective, "numba" in sys.modules, kernels_ready())
"""
    assert run(install, script) == ["8.0", "False", "False"]


def test_a_read_only_cache_is_loaded_and_no_search_compiles_more(install):
    warm_up()
    warm_up(mill=True)
    copies = [shutil.copytree(each, install / "cache" / each.name) for each in map(cache.folder, ("classic", "mill"))]
    for copy in copies:
        copy.chmod(0o555)
    try:
        assert run(install, COMPILES) == ["0", "True"]
    finally:
        for copy in copies:
            copy.chmod(0o755)
    assert not (install / "user").exists()


def test_a_change_in_another_kernels_file_is_compiled_afresh(install):
    assert [run(install, ONE_KERNEL)[1] for _ in range(2)] == ["compiled", "loaded"]
    with (install / "agent/scheduling/classic/kernels/routes.py").open("a") as source:
        source.write("# changed\n")
    assert run(install, ONE_KERNEL) == ["3", "compiled"]


def test_a_damaged_cache_is_compiled_afresh_and_mended(install):
    run(install, ONE_KERNEL)
    for path in (install / "cache").glob("*/*.nb?"):
        path.write_bytes(b"torn")
    assert [run(install, ONE_KERNEL) for _ in range(3)] == [["3", "compiled"], ["3", "compiled"], ["3", "loaded"]]


def test_with_nowhere_to_write_kernels_are_compiled_in_memory(install):
    for name in "cache", "user":
        (install / name).write_text("a file, so that no folder can be made here")
    assert run(install, ONE_KERNEL + "print(cache.folder('classic'))") == ["3", "compiled", "None"]
