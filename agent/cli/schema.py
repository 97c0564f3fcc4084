"""`tubeflow schema`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from agent.cli.schemas import SCHEMAS, asyncapi
from agent.config import Config, load_config
from agent.errors import InputError
from agent.files.values import shown
from agent.files.wording import suggestion

_DOCUMENTS = {**SCHEMAS, "asyncapi": asyncapi}


def command(
    name: Annotated[
        str | None, typer.Argument(help=f"One of {', '.join(_DOCUMENTS)}. Default: every JSON Schema, by name.")
    ] = None,
    config_file: Annotated[
        Path | None, typer.Option("--config", metavar="FILE", help="Name this line's machines, stages and exchanges.")
    ] = None,
) -> None:
    """Print the JSON Schema of events, orders, problems and config, or the AsyncAPI document."""
    print(json.dumps(_document(name, load_config(config_file) if config_file else None), indent=2))


def _document(name: str | None, config: Config | None) -> dict[str, Any]:
    if name is None:
        return {schema_name: build(config) for schema_name, build in SCHEMAS.items()}
    for known, build in _DOCUMENTS.items():
        if name.lower() in (known, known.removesuffix("s")):
            return build(config)
    choices = ", ".join(_DOCUMENTS)
    raise InputError(f"the schema must be one of {choices}, not {shown(name)}{suggestion(name, _DOCUMENTS)}")
