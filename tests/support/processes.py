"""Ports, waiting, and child processes that never outlive their test."""

import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import urllib.error
import urllib.request
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
TUBEFLOW = [sys.executable, "-m", "agent"]
# Below the kernel's ephemeral range, so no outgoing connection takes a port while its server restarts.
PORT_RANGE = range(12_000, 32_000)
# The kernel then kills the command when its parent ends, even if that was by `kill -9`.
END_WITH_PARENT = [shutil.which("setpriv"), "--pdeathsig", "KILL", "--"]

_ports_given = set()
_without_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def free_port():
    while True:
        port = random.SystemRandom().choice(_own_ports())
        if port not in _ports_given and _can_bind(port):
            _ports_given.add(port)
            return port


def _own_ports():
    """A port may be given out long before it is bound, so each of pytest's workers has a share of its own."""
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    return PORT_RANGE[worker :: int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))]


def _can_bind(port):
    with socket.socket() as probe:
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            return False
    return True


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_until(condition, what="the condition", timeout_s=120, interval_s=0.05):
    """Return the first true result of `condition()`."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout_s} s for {what}")
        time.sleep(interval_s)
    return result


def http_get(url, timeout_s=10):
    """Return (status, text); the status is None while nothing answers."""
    try:
        with _without_proxy.open(url, timeout=timeout_s) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()
    except OSError as error:
        return None, str(error)


def environment(extra=None):
    """This process's environment without the developer's own tubeflow settings."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("TUBEFLOW_")}
    return inherited | {name: str(value) for name, value in (extra or {}).items()}


def run_tubeflow(*arguments, env=None, timeout_s=300, text=True, **options):
    """Run `tubeflow` to its end and return the CompletedProcess."""
    command = [*TUBEFLOW, *map(str, arguments)]
    return subprocess.run(command, env=environment(env), capture_output=True, text=text, timeout=timeout_s, **options)


def start_tubeflow(*arguments, env=None, **options):
    return Process([*TUBEFLOW, *arguments], env=env, **options)


class Process:
    """A background process. Its output goes to files, so it never blocks on a full pipe."""

    def __init__(self, command, env=None, **options):
        self.command = [str(part) for part in command]
        self._folder = tempfile.TemporaryDirectory(prefix="tubeflow-output-")
        self._stdout = Path(self._folder.name, "stdout")
        self._stderr = Path(self._folder.name, "stderr")
        options.setdefault("stdin", subprocess.DEVNULL)
        # To the kernel the parent is the thread that started the command, and only the main one lasts.
        command = (
            END_WITH_PARENT + self.command if threading.current_thread() is threading.main_thread() else self.command
        )
        with self._stdout.open("wb") as stdout, self._stderr.open("wb") as stderr:
            self.popen = subprocess.Popen(command, env=environment(env), stdout=stdout, stderr=stderr, **options)

    @property
    def pid(self):
        return self.popen.pid

    @property
    def running(self):
        return self.popen.poll() is None

    @property
    def stdout(self):
        return self._stdout.read_text(errors="replace")

    @property
    def stderr(self):
        return self._stderr.read_text(errors="replace")

    def wait_until(self, condition, what="the condition", timeout_s=120):
        """Like `wait_until`, but fails at once, with the output, if the process ends first."""

        def met():
            was_running = self.running
            result = condition()
            if not result and not was_running:
                raise ChildProcessError(f"exit {self.popen.returncode} before {what}: {self.last_output()}")
            return result

        try:
            return wait_until(met, what, timeout_s)
        except TimeoutError as error:
            raise TimeoutError(f"{error}: {self.last_output()}") from None

    def wait_for_output(self, text, timeout_s=120):
        self.wait_until(lambda: text in self.stdout or text in self.stderr, repr(text), timeout_s)

    def wait(self, timeout_s=120):
        return self.popen.wait(timeout_s)

    def stop(self, timeout_s=60):
        """Send SIGTERM, then SIGKILL if that isn't enough. Return the exit code."""
        self.popen.terminate()
        self.popen.send_signal(signal.SIGCONT)
        try:
            return self.wait(timeout_s)
        except subprocess.TimeoutExpired:
            return self.kill()

    def kill(self):
        self.popen.kill()
        return self.wait()

    def close(self):
        self.kill()
        self._folder.cleanup()

    def last_output(self):
        return f"{' '.join(self.command)}\n{self.stdout[-3000:]}\n{self.stderr[-3000:]}"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
