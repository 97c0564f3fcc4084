"""`tubeflow record`."""

import json
import math
import sys
import time
from typing import Annotated

import typer

from agent.cli.options import ConfigOption
from agent.config import load_config
from agent.ingest.message import Message, message_record
from agent.service.broker.client import Client
from agent.service.clock import pause
from agent.service.process import on_stop_signal


def command(
    config_file: ConfigOption,
    count: Annotated[int | None, typer.Option(min=1, metavar="N", help="Stop after N messages.")] = None,
    duration: Annotated[float | None, typer.Option(min=0, metavar="S", help="Stop after S seconds.")] = None,
) -> None:
    """Write the line's messages to standard output as they come, as a log for `replay`. The agent still gets them."""
    config = load_config(config_file)
    left = count or math.inf
    recorded = 0

    def write(routing_key: str, body: bytes) -> None:
        nonlocal left, recorded
        if left > 0:
            record = message_record(Message(round(time.time(), 6), routing_key, body))
            print(json.dumps(record, separators=(",", ":")), flush=True)
            recorded += 1
            left -= 1

    def stop() -> None:
        nonlocal left
        left = 0

    on_stop_signal(stop)
    with Client(config) as client:
        client.tap(client.layout.event_bindings, write)
        print(f"Recording line {config.line.id} from {client.address}. Ctrl-C ends it.", file=sys.stderr)
        deadline = time.monotonic() + (math.inf if duration is None else duration)
        while left > 0 and time.monotonic() < deadline:
            client.check()
            pause(0.1)
    print(f"Messages recorded: {recorded}", file=sys.stderr)
