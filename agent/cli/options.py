"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ConfigOption = Annotated[
    Path, typer.Option("--config", "-c", metavar="FILE", envvar="TUBEFLOW_CONFIG", help="The line's TOML config.")
]
