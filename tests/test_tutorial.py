"""The tutorial's commands as written, after its install step, on a line, broker and port of the test's own."""

import re
import subprocess
import sys

from openpyxl import load_workbook

from tests.support.processes import ROOT, environment, free_port, http_get

PAGE = (ROOT / "docs" / "tutorial.md").read_text()
# The page leaves its reader time to watch the plant. The last value of a flag counts.
HURRY = " --speed 200 --changeover-pace 0.01"


def test_the_tutorial_leads_from_a_cut_list_to_a_what_if_on_a_live_mill(kernels, rabbit, line_id, spawn, tmp_path):
    (tmp_path / ".venv").symlink_to(sys.prefix)
    (tmp_path / "config").symlink_to(ROOT / "config")
    port = free_port()
    settings = {
        "TUBEFLOW_BROKER__URL": rabbit.url,
        "TUBEFLOW_LINE__ID": line_id,
        "TUBEFLOW_HTTP__PORT": port,
        "XDG_STATE_HOME": tmp_path / "state",
    }
    options = {"cwd": tmp_path, "env": environment(settings)}
    _install, prelude, *unread = re.findall(r"```(?:sh|python)\n(.*?)```", PAGE, re.DOTALL)

    def next_block(expected):
        assert expected in unread[0]
        return unread.pop(0)

    def output_of(*command):
        done = subprocess.run(command, **options, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def run(expected, more=""):
        return output_of("bash", "-ec", prelude + next_block(expected).rstrip() + more)

    plan = run("tubeflow solve")
    assert all(words in plan for words in ("12 tubes", "is the bottleneck", "Lower bound"))
    assert {"saw-1", "lathe-3"} <= set(load_workbook(tmp_path / "plan.xlsx").sheetnames)
    assert "<svg" in (tmp_path / "plan.html").read_text()
    assert "12 tubes" in output_of(sys.executable, "-c", next_block("import tubeflow"))

    agent = spawn(["bash", "-ec", f"{prelude}exec {next_block('tubeflow run')}"], **options)
    agent.wait_until(lambda: http_get(f"http://127.0.0.1:{port}/readyz")[0] == 200, "a ready agent")
    assert "6 tubes finished" in run("tubeflow simulate", HURRY)
    assert "lathe-3" in http_get(f"http://127.0.0.1:{port}/")[1]
    finished = f'tubeflow_tubes_finished_total{{line="{line_id}"}} 6.0'
    agent.wait_until(lambda: finished in http_get(f"http://127.0.0.1:{port}/metrics")[1], "six finished tubes")

    assert re.search(r"Verified: [1-9]\d* orders.* 6 tubes finished", run("--verify"), re.DOTALL)
    assert re.search(r"one more threader +6 ", run("--add-machine threader"))
    assert "<svg" in (tmp_path / "shift.html").read_text()
    assert agent.stop() == 0
    assert unread == []
