"""`tubeflow suggest`."""

import sys
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from agent.config import load_config
from agent.errors import InputError
from agent.ingest import Message, Source
from agent.ingest.logs import read_logs
from agent.ingest.suggest import suggest_sources
from agent.line.model.topology import VEHICLE, Topology

MAX_MESSAGES = 20_000
_PLACEHOLDER_LINE = "your-line"


def command(
    logs: Annotated[
        list[Path], typer.Argument(metavar="LOG...", help="A recording of the gateway; - is standard input.")
    ],
    config_file: Annotated[
        Path | None,
        typer.Option("--config", "-c", metavar="FILE", help="The line's config, for its machines and products."),
    ] = None,
) -> None:
    """Recognise the gateways in a recording, list their tags, and print a source's table for each."""
    config = load_config(config_file) if config_file else None
    line_id, timezone = (config.line.id, config.line.timezone) if config else (_PLACEHOLDER_LINE, "UTC")
    topology = config.rules.topology if config else Topology()
    entries = read_logs(logs, line_id, timezone, [Source(routing_key="#", format="events")])
    messages = list(islice((entry for entry in entries if isinstance(entry, Message)), MAX_MESSAGES))
    machines = sorted(topology.ordered, key=lambda name: name == VEHICLE)
    tables = suggest_sources(messages, machines, config.recipes if config else ())
    if not tables:
        raise InputError(f"{logs[0]}: it holds no gateway's message")
    print(tables)
    if len(messages) == MAX_MESSAGES:
        print(f"Only the first {MAX_MESSAGES:,} messages were read.", file=sys.stderr)
    # A table of a log without routing keys must not pass for a finding.
    if _PLACEHOLDER_LINE in tables:
        print("The recording has no routing keys, so put your own in routing_key.", file=sys.stderr)
