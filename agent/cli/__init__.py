"""The `tubeflow` command."""

import os
import sys
from importlib import import_module, metadata
from typing import Annotated

import typer

from agent.errors import InputError, UnavailableError

COMMANDS = (
    "demo",
    "run",
    "solve",
    "replay",
    "export",
    "record",
    "simulate",
    "drive",
    "suggest",
    "handshake",
    "check",
    "dead-letters",
    "backup",
    "restore",
    "schema",
    "compile",
)
EXIT_IO_ERROR = 74
EXIT_BROKEN_PIPE = 141


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"tubeflow {metadata.version('tubeflow')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Plan and dispatch a tube line, from one cutter and threader to a whole mill."""


def _app(first_argument: str) -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, callback=_root)
    # Importing only the command being run keeps `solve` from waiting for the worker's libraries.
    for name in [first_argument] if first_argument in COMMANDS else COMMANDS:
        app.command(name)(import_module(f"{__name__}.{name.replace('-', '_')}").command)
    return app


def _fail(message: str, exit_code: int) -> None:
    printable = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in message)
    print(f"tubeflow: {printable}", file=sys.stderr)
    sys.exit(exit_code)


def main() -> None:
    try:
        _app(sys.argv[1] if len(sys.argv) > 1 else "")(prog_name="tubeflow")
    except (InputError, UnavailableError) as error:
        _fail(str(error), error.exit_code)
    except BrokenPipeError:
        # The reader has gone, as with `| head`; keep the interpreter's last flush quiet.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(EXIT_BROKEN_PIPE)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), EXIT_IO_ERROR)
