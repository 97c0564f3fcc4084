"""Agents forked from a process that has already loaded everything. Each is a real process, but starts at once."""

import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from agent.cli import main
from tests.service.faults import FAULTS, wrap
from tests.support.processes import Process

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(["tests.service.preload"])


def _run_tubeflow(arguments, fault, stdout, stderr):
    if fault:
        wrap(*FAULTS[fault])
    for descriptor, path in ((1, stdout), (2, stderr)):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), descriptor)
    sys.argv = ["tubeflow", *arguments]
    main()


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
    def __init__(self, arguments, fault=None):
        self.command = ["tubeflow", *map(str, arguments)]
        self._folder = tempfile.TemporaryDirectory(prefix="tubeflow-output-")
        self._stdout, self._stderr = Path(self._folder.name, "stdout"), Path(self._folder.name, "stderr")
        self._stdout.touch()
        self._stderr.touch()
        self.popen = _Child(self.command[1:], fault, self._stdout, self._stderr)
