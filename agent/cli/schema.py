"""`tubeflow schema`."""

import json
from typing import Annotated, Any

import typer

from agent.cli.schemas import SCHEMAS, asyncapi
from agent.errors import InputError
from agent.files.values import shown
from agent.files.wording import suggestion

_DOCUMENTS = {**SCHEMAS, "asyncapi": asyncapi}


def command(
    name: Annotated[
        str | None, typer.Argument(help=f"One of {', '.join(_DOCUMENTS)}. Default: every JSON Schema, by name.")
    ] = None,
) -> None:
    """Print the JSON Schema of events, orders, problems and config, or the AsyncAPI document."""
    print(json.dumps(_document(name), indent=2))


def _document(name: str | None) -> dict[str, Any]:
    if name is None:
        return {schema_name: build() for schema_name, build in SCHEMAS.items()}
    for known, build in _DOCUMENTS.items():
        if name.lower() in (known, known.removesuffix("s")):
            return build()
    choices = ", ".join(_DOCUMENTS)
    raise InputError(f"the schema must be one of {choices}, not {shown(name)}{suggestion(name, _DOCUMENTS)}")
