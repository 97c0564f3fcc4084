"""`tubeflow handshake`."""

import sys
import time
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from agent.cli.options import ConfigOption
from agent.config import load_config
from agent.errors import ConfigError, InputError
from agent.files.values import shown
from agent.handshake.runner import HandshakeRunner
from agent.handshake.store import HandshakeStore
from agent.line.model.orders import iso
from agent.service.broker.layout import Layout
from agent.service.process import on_stop_signal


def command(
    machine: Annotated[str, typer.Argument(metavar="MACHINE", help="The machine whose orders to offer.")],
    config_file: ConfigOption,
    state: Annotated[Path, typer.Option(metavar="FILE", help="Where to keep the orders that the PLC has yet to take.")],
) -> None:
    """Offer a machine's orders to its PLC as flat tags, one piece at a time, over MQTT."""
    config = load_config(config_file)
    topology = config.rules.topology
    found = topology.find(machine)
    if found is None or found.name not in topology.ordered:
        raise InputError(f"{shown(machine)} gets no orders; the machines that do are {', '.join(topology.ordered)}")
    queue = Layout(config).machine_queues.get(found.name)
    if queue is None:
        raise ConfigError("broker.machine_queues: must be true, so that orders wait while the handshake is away")
    with closing(HandshakeStore(state, queue)) as store:
        runner = HandshakeRunner(config, found.name, store, _say)
        on_stop_signal(runner.stop)
        runner.run()


def _say(text: str) -> None:
    print(f"{iso(int(time.time()))} {text}", file=sys.stderr, flush=True)
