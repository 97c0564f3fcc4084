"""`tubeflow backup`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from agent.cli.options import ConfigOption
from agent.config import load_config
from agent.service.journal.backup import back_up


def command(
    target: Annotated[Path, typer.Argument(metavar="FILE", help="The new file to write.")], config_file: ConfigOption
) -> None:
    """Copy the journal to a file. The agent may be running."""
    config = load_config(config_file)
    back_up(config.journal.path_for(config.line.id), config.line.id, target)
    print(f"Saved the journal of line {config.line.id} as {target}.", file=sys.stderr)
