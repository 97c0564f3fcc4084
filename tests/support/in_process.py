"""A command that ends by itself, run in the test's own process, which saves the second that its imports take."""

import io
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from unittest import mock

from agent.cli import main


def run_in_process(*arguments, env=None):
    """Like `run_tubeflow`, but with no standard input."""
    command, out, errors, code = ["tubeflow", *map(str, arguments)], io.StringIO(), io.StringIO(), 0
    variables = {name: str(value) for name, value in (env or {}).items()}
    with mock.patch.object(sys, "argv", command), mock.patch.dict(os.environ, variables):
        try:
            with redirect_stdout(out), redirect_stderr(errors):
                main()
        except SystemExit as stop:
            code = stop.code or 0
    return subprocess.CompletedProcess(command, code, out.getvalue(), errors.getvalue())
