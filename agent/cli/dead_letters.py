"""`tubeflow dead-letters`."""

import json
import sys
import time
from typing import Annotated

import typer

from agent.cli.options import ConfigOption
from agent.config import load_config
from agent.errors import InputError
from agent.files.values import printable
from agent.ingest.message import Message, message_record
from agent.service.broker import dead_letters
from agent.service.broker.client import Client
from agent.service.broker.dead_letters import RefusedMessage

PREVIEW_BYTES = 160


def command(
    config_file: ConfigOption,
    ids: Annotated[
        list[str] | None, typer.Option("--id", metavar="ID", help="Only this message. Can be repeated.")
    ] = None,
    cause: Annotated[str | None, typer.Option(help="Only messages with this cause, such as no_recipe.")] = None,
    resubmit: Annotated[bool, typer.Option("--resubmit", help="Send them to the agent again.")] = False,
    discard: Annotated[bool, typer.Option("--discard", help="Delete them for good.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="One log line for each, with its whole body.")] = False,
) -> None:
    """List the messages that the agent refused, with the reasons. Listing leaves them in their queue."""
    if resubmit and discard:
        raise InputError("give --resubmit or --discard, not both")
    config = load_config(config_file)
    found: list[str] = []
    left = 0
    with Client(config) as client:
        for message in dead_letters.browse(client):
            if (ids and message.id not in ids) or (cause and message.cause != cause):
                continue
            print(_as_json(message) if as_json else _as_text(message), flush=True)
            if resubmit and (why := dead_letters.resubmit(client, message)):
                print(f"{message.id} was not resubmitted: {why}.", file=sys.stderr)
                left += 1
            elif discard:
                message.remove()
            found.append(message.id)
    outcome = "resubmitted" if resubmit else "discarded" if discard else "listed"
    print(f"Dead letters {outcome}: {len(found) - left}", file=sys.stderr)
    if missing := sorted(set(ids or ()) - set(found)):
        raise InputError(f"--id: no such dead letter: {', '.join(missing)}")
    if left:
        raise InputError(f"dead letters left in the queue: {left}")


def _as_text(message: RefusedMessage) -> str:
    preview = message.body[:PREVIEW_BYTES].decode(errors="backslashreplace")
    if len(message.body) > PREVIEW_BYTES:
        preview += f"... ({len(message.body):,} bytes)"
    lines = (
        f"{message.id}  {message.received_at}  {message.routing_key}",
        f"    {message.cause}: {message.reason}",
        f"    {preview}",
    )
    return "\n".join(map(printable, lines))


def _as_json(message: RefusedMessage) -> str:
    about = {"id": message.id, "cause": message.cause, "reason": message.reason}
    record = message_record(Message(time.time(), message.routing_key, message.body))
    return json.dumps(about | record | {"received_at": message.received_at}, separators=(",", ":"))
