"""`tubeflow restore`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from agent.cli.options import ConfigOption
from agent.config import load_config
from agent.service.journal.backup import restore


def command(
    source: Annotated[Path, typer.Argument(metavar="FILE", help="A file that `backup` wrote.")],
    config_file: ConfigOption,
) -> None:
    """Replace the journal with a backup, while the agent is stopped. Orders then count from 1 in a new epoch."""
    config = load_config(config_file)
    path = config.journal.path_for(config.line.id)
    kept = restore(source, config.line.id, path)
    if kept is not None:
        print(f"The journal that was there is now {kept}.", file=sys.stderr)
    print(
        f"Restored {path}. The agent will begin a new epoch and flag every tube, as it may have been worked on "
        "since the backup: withdraw those that are done.",
        file=sys.stderr,
    )
