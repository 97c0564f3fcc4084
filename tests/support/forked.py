"""Commands forked from a process that has already loaded everything. Each is a real process, but starts at once."""

import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

from agent.cli import main
from tests.support.faults import FAULTS, wrap
from tests.support.processes import Process

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(["tests.support.preload"])


def _run_tubeflow(arguments, fault, env, start_line, stdout, stderr):
    threading.Thread(target=_end_with_the_test_run, daemon=True).start()
    if fault:
        wrap(*FAULTS[fault])
    for descriptor, path in ((1, stdout), (2, stderr)):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), descriptor)
    os.environ.update({name: str(value) for name, value in env.items()})
    sys.argv = ["tubeflow", *arguments]
    if start_line:
        start_line.wait()
    main()


def _end_with_the_test_run():
    multiprocessing.parent_process().join()
    os._exit(1)


class _Child:
    """As much of `Popen` as `Process` uses."""

    def __init__(self, *arguments):
        self._process = _context.Process(target=_run_tubeflow, args=arguments)
        self._process.start()
        self.pid = self._process.pid

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def wait(self, timeout_s):
        self._process.join(timeout_s)
        if self.returncode is None:
            raise subprocess.TimeoutExpired("tubeflow", timeout_s)
        return self.returncode

    def send_signal(self, number):
        if self.returncode is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


class ForkedTubeflow(Process):
    """`fault` names one of faults.py's. Commands that are given the same `start_line` begin in the same instant."""

    def __init__(self, arguments, fault=None, env=None, start_line=None):
        self.command = ["tubeflow", *map(str, arguments)]
        self._folder = tempfile.TemporaryDirectory(prefix="tubeflow-output-")
        self._stdout, self._stderr = Path(self._folder.name, "stdout"), Path(self._folder.name, "stderr")
        self._stdout.touch()
        self._stderr.touch()
        self.popen = _Child(self.command[1:], fault, env or {}, start_line, self._stdout, self._stderr)


def start_line_for(count):
    return _context.Barrier(count)


def run_forked(*arguments, env=None):
    """Like `run_tubeflow`, without the second that its imports take."""
    with ForkedTubeflow(arguments, env=env) as process:
        return subprocess.CompletedProcess(process.command, process.wait(300), process.stdout, process.stderr)
