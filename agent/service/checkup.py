"""Whether an agent could run with a config. Nothing here changes the journal or the broker."""

import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from agent.config import Config
from agent.engine import Engine
from agent.errors import InputError, UnavailableError
from agent.service.broker.causes import naming_errors
from agent.service.broker.connection import Connection, check_credentials
from agent.service.broker.layout import Layout
from agent.service.broker.topology import Topology
from agent.service.journal import database
from agent.views.text import counted

LOW_DISK_BYTES = 100e6


class Finding(NamedTuple):
    level: Literal["ok", "warning", "failed"]
    text: str


def check_up(config: Config, *, offline: bool) -> Iterator[Finding]:
    layout = Layout(config)
    check_credentials(config.broker)
    contents = f"{counted(len(config.recipes), 'recipe')}, {counted(len(config.sources), 'source')}"
    yield Finding("ok", f"config: line {config.line.id}, {contents}")
    yield from _check_journal(config)
    if not offline:
        yield from _check_broker(config, layout)


def _check_journal(config: Config) -> Iterator[Finding]:
    path = config.journal.path_for(config.line.id).absolute()
    folder = next(parent for parent in path.parents if os.path.exists(parent))
    if not folder.is_dir():
        yield Finding("failed", f"journal {path}: {folder} is not a folder")
        return
    if not all(os.access(each, os.W_OK) for each in (folder, path) if os.path.exists(each)):
        yield Finding("failed", f"journal {path}: this user may not write there. Set journal.path, or its owner")
        return
    try:
        yield Finding("ok", f"journal {path}: {_describe_journal(config, path)}")
    except UnavailableError as error:
        yield Finding("failed", str(error))
    except InputError as error:
        yield Finding("failed", f"journal {path}: {error}")
    if (free := shutil.disk_usage(folder).free) < LOW_DISK_BYTES:
        yield Finding("warning", f"journal {path}: only {free / 1e6:.0f} MB of its disk are free")


def _describe_journal(config: Config, path: Path) -> str:
    identity = database.identify(path, config.line.id)
    if identity is None:
        return "none yet; the agent will create it"
    with database.reading(path, config.line.id) as db:
        database.check_pages(db, path)
        rows = dict(db.execute("SELECT key, value FROM state"))
        (unconfirmed,) = db.execute("SELECT count(*) FROM orders").fetchone()
    Engine(config, identity.epoch, rows)
    if identity.is_backup:
        return "sound, and from a backup; the agent will begin a new epoch"
    return f"sound, epoch {identity.epoch}, {counted(unconfirmed, 'order')} waiting to be sent"


def _check_broker(config: Config, layout: Layout) -> Iterator[Finding]:
    connections, failures = [], []
    for node in range(len(config.broker.nodes)):
        try:
            connections.append(Connection(config.broker, node, f"tubeflow {layout.line} check"))
        except UnavailableError as error:
            failures.append(str(error))
    try:
        yield from (Finding("ok", f"broker {connection.address}: logged in") for connection in connections)
        yield from (Finding("warning" if connections else "failed", failure) for failure in failures)
        if connections:
            passive = config.broker.topology == "passive"
            with naming_errors(connections[0].address):
                yield from _check_topology(Topology(connections[0], layout, passive=passive), layout, passive)
    except UnavailableError as error:
        yield Finding("failed", str(error))
    finally:
        for connection in connections:
            connection.close()


def _check_topology(topology: Topology, layout: Layout, passive: bool) -> Iterator[Finding]:
    def absent(what: str) -> Finding:
        if passive:
            return Finding("failed", f'{what} does not exist. Create it, or set broker.topology = "declare"')
        return Finding("ok", f"{what}: none yet; the agent will declare it")

    for exchange in layout.topic_exchanges:
        if topology.has_exchange(exchange):
            topology.ensure_exchange(exchange)
            yield Finding("ok", f"exchange {exchange}")
        else:
            yield absent(f"exchange {exchange}")
    for queue in (layout.events_queue, layout.dead_letters, *layout.machine_queues.values()):
        counts = topology.counts(queue)
        if counts is None:
            yield absent(f"queue {queue}")
            continue
        topology.ensure_queue(queue)
        contents = f"{counted(counts.messages, 'message')}, {counted(counts.consumers, 'consumer')}"
        yield Finding("ok", f"queue {queue}: {contents}")
        if difference := topology.differences.get(queue):
            yield Finding("warning", f"queue {queue} has other arguments than the agent would give it: {difference}")
        if queue == layout.dead_letters and counts.messages:
            yield Finding("warning", "messages have been refused; `tubeflow dead-letters` says why")
        if queue in layout.machine_queues.values() and counts.messages and not counts.consumers:
            yield Finding("warning", f"orders wait in {queue}, and no gateway is reading them")
