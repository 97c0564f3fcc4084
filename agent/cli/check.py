"""`tubeflow check`."""

from typing import Annotated

import typer

from agent.cli.options import ConfigOption
from agent.config import load_config
from agent.errors import UnavailableError
from agent.files.values import printable
from agent.service.checks import run_checks


def command(
    config_file: ConfigOption,
    offline: Annotated[bool, typer.Option("--offline", help="Leave the broker out.")] = False,
) -> None:
    """Check the config, the journal and the broker, and say what to fix. It changes nothing."""
    config = load_config(config_file)
    failures = 0
    for finding in run_checks(config, offline=offline):
        print(printable(f"{finding.level:<8}{finding.text}"), flush=True)
        failures += finding.level == "failed"
    if failures:
        raise UnavailableError(f"checks that failed: {failures}")
