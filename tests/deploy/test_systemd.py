import re
import shlex
import subprocess
import sys
from pathlib import Path

from tests.support.in_process import run_in_process
from tests.support.processes import ROOT, free_port, http_get

UNIT = (ROOT / "deploy" / "systemd" / "tubeflow@.service").read_text()
INSTALLED_COMMAND = str(Path(sys.executable).with_name("tubeflow"))


def setting(name):
    return re.search(rf"^{name}=(.*)$", UNIT, re.MULTILINE)[1]


def analyze(tmp_path, *arguments):
    # systemd-analyze insists that the command exists.
    unit = tmp_path / "tubeflow@casing-1.service"
    unit.write_text(UNIT.replace("/opt/tubeflow/bin/tubeflow", shlex.quote(INSTALLED_COMMAND)))
    return subprocess.run(["systemd-analyze", *arguments, unit], capture_output=True, text=True)


def test_systemd_finds_no_fault_in_the_unit(tmp_path):
    done = analyze(tmp_path, "verify")

    # An unknown key is only a warning, and the machine's other units may have warnings of their own.
    assert (done.returncode, [line for line in done.stderr.splitlines() if "tubeflow@" in line]) == (0, [])


def test_systemd_rates_the_exposure_at_2_of_10_or_less(tmp_path):
    done = analyze(tmp_path, "security", "--offline=true", "--threshold=20")

    assert done.returncode == 0, done.stdout + done.stderr


def test_a_wrong_config_gives_the_exit_code_that_stops_restarts(tmp_path):
    config = tmp_path / "line.toml"
    config.write_text("[line")

    assert run_in_process("run", "--config", config).returncode == int(setting("RestartPreventExitStatus"))


def test_the_units_command_keeps_the_journal_in_the_state_directory(rabbit, line_id, spawn_tubeflow, tmp_path):
    port = free_port()
    (tmp_path / f"{line_id}.toml").write_text(
        f'line.id = "{line_id}"\nbroker.url = "{rabbit.url}"\nhttp.port = {port}\n'
    )
    _, *arguments = setting("ExecStart").replace("/etc/tubeflow/", "").replace("%i", line_id).split()
    state = tmp_path / setting("StateDirectory")
    state.mkdir()

    agent = spawn_tubeflow(*arguments, env={"STATE_DIRECTORY": state}, cwd=tmp_path)
    agent.wait_until(lambda: http_get(f"http://127.0.0.1:{port}/readyz")[0] == 200, "a ready agent")

    assert agent.stop() == 0
    assert (state / f"{line_id}.db").is_file()
