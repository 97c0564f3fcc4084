import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from tests.support.processes import ROOT, environment, wait_until

SCRIPTS = ROOT / "scripts"


def run(*command, env=None):
    return subprocess.run(command, cwd=ROOT, env=environment(env), capture_output=True, text=True)


def fake_command(folder, name, body):
    (folder / name).write_text(f"#!/bin/sh\n{body}\n")
    (folder / name).chmod(0o755)


def test_shellcheck_passes_every_script():
    scripts = [path for path in SCRIPTS.iterdir() if not path.suffix]

    done = run("shellcheck", *scripts, ".ci/run", "deploy/wheelhouse-install")

    assert done.returncode == 0, done.stdout


def test_hadolint_passes_the_dockerfile():
    done = run(Path(sys.executable).with_name("hadolint"), "Dockerfile")

    assert done.returncode == 0, done.stdout


def test_make_alone_lists_the_targets():
    listed = re.findall(r"^make (\w+) ", run("make").stdout, re.MULTILINE)

    assert {"demo", "test", "bench", "soak", "image", "wheelhouse"} <= set(listed)


def test_make_runs_every_benchmark():
    named = " ".join(re.findall(r"^(?:BENCHMARKS|SOAKS) \?= (.*)", (ROOT / "Makefile").read_text(), re.MULTILINE))
    runnable = {path.stem for path in (ROOT / "bench").glob("*.py") if '__name__ == "__main__"' in path.read_text()}
    runnable |= {path.parent.name for path in (ROOT / "bench").glob("*/__main__.py")}

    assert set(named.split()) == runnable


def test_a_failed_benchmark_fails_the_run_after_the_rest():
    done = run(SCRIPTS / "run-benchmarks", "absent", "missing")

    assert done.returncode == 1
    assert "Failed: absent missing" in done.stderr


def test_a_user_without_sudo_is_told_what_to_run_as_root(tmp_path):
    fake_command(tmp_path, "id", "echo 1000")

    done = run(SCRIPTS / "as-root", "scripts/install-packages", "chromium", env={"PATH": tmp_path})

    assert done.returncode == 1
    assert "scripts/install-packages chromium" in done.stderr


def test_sudo_is_asked_only_for_the_missing_packages(tmp_path):
    fake_command(tmp_path, "id", "echo 1000")
    fake_command(tmp_path, "sudo", 'echo sudo "$@"')
    fake_command(tmp_path, "dpkg-query", 'case "$*" in *present) echo installed ;; *) exit 1 ;; esac')

    done = run(SCRIPTS / "install-packages", "present", "absent", env={"PATH": f"{tmp_path}:/usr/bin:/bin"})

    assert re.search(r"^sudo .*install-packages absent$", done.stdout, re.MULTILINE)


def test_an_old_python_is_refused_with_the_way_out(tmp_path):
    fake_command(tmp_path, "python3.9", "exit 1")

    done = run(SCRIPTS / "uv", "--version", env={"PYTHON": tmp_path / "python3.9"})

    assert done.returncode == 1
    assert "needs Python 3.11 or later" in done.stderr


@pytest.mark.slow
def test_a_test_run_that_is_killed_leaves_no_server_behind(spawn):
    code = "from tests.support.processes import *; server = Process(['sleep', 60]); print(server.pid); server.wait()"
    test_run = spawn([sys.executable, "-u", "-c", code], cwd=ROOT)
    server = psutil.Process(int(test_run.wait_until(lambda: test_run.stdout.strip())))
    wait_until(lambda: server.name() == "sleep", "the server to start")

    test_run.kill()

    def gone():
        with suppress(psutil.NoSuchProcess):
            return server.status() == psutil.STATUS_ZOMBIE
        return True

    assert wait_until(gone, "the server to end", timeout_s=30)
