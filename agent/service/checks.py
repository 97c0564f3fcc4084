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
from agent.service.broker.connection import Connection
from agent.service.broker.declarer import RESOURCE_LOCKED, DeclareError, Declarer, missing
from agent.service.broker.layout import MQTT_EXCHANGE, Layout
from agent.service.broker.parameters import check_credentials
from agent.service.journal import database
from agent.views.text import counted

LOW_DISK_BYTES = 100e6


class Finding(NamedTuple):
    level: Literal["ok", "warning", "failed"]
    text: str


def run_checks(config: Config, *, offline: bool) -> Iterator[Finding]:
    layout = Layout(config)
    check_credentials(config.broker)
    contents = f"{counted(len(config.recipes), 'recipe')}, {counted(len(config.sources), 'source')}"
    if config.stages:
        machines = sum(len(stage.machines) for stage in config.stages)
        contents = f"{counted(len(config.stages), 'stage')}, {counted(machines, 'machine')}, {contents}"
    yield Finding("ok", f"config: line {config.line.id}, {contents}")
    yield from (Finding("warning", text) for text in _ways_to_lose_orders(layout))
    yield from _check_journal(config)
    if not offline:
        yield from _check_broker(config, layout)


def _ways_to_lose_orders(layout: Layout) -> Iterator[str]:
    if layout.orders_reach_mqtt and layout.machine_queues:
        harm = (
            "make an order look delivered while an MQTT gateway is away, and it loses that order"
            if layout.passive
            else "fill up if the gateways use MQTT"
        )
        yield (
            f"orders go to {MQTT_EXCHANGE} and to machine queues, which {harm}. "
            "For MQTT gateways, set broker.machine_queues = false and delete those queues"
        )
    if layout.orders_reach_mqtt:
        yield (
            "an MQTT gateway can lose orders unless it subscribes with QoS 1 and a persistent session: "
            "any other subscriber to its topic makes an order look delivered"
        )
    elif not layout.machine_queues:
        yield (
            "with broker.machine_queues = false, a gateway that is away can lose orders unless its own queue is "
            "durable: any other queue that is bound for its key makes an order look delivered"
        )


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
        is_unused = database.is_empty(db)
    Engine(config, identity.epoch, rows)
    if identity.is_backup:
        return "sound, and from a backup; the agent will begin a new epoch"
    if is_unused:
        return "sound, and not used yet"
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
            with naming_errors(connections[0].address):
                yield from _check_routes(Declarer(connections[0], layout), layout)
    except UnavailableError as error:
        yield Finding("failed", str(error))
    finally:
        for connection in connections:
            connection.close()


def _check_routes(declarer: Declarer, layout: Layout) -> Iterator[Finding]:
    for exchange in layout.topic_exchanges:
        if not declarer.has_exchange(exchange):
            yield _absent(f"exchange {exchange}", layout)
        elif f"exchange {exchange}" not in declarer.hidden:
            declarer.ensure_exchange(exchange)
            yield Finding("ok", f"exchange {exchange}")
    for queue in (layout.events_queue, layout.dead_letters, *layout.machine_queues.values()):
        yield from _check_queue(declarer, layout, queue)
    if layout.orders_reach_mqtt and not layout.machine_queues:
        for queue in layout.order_keys.values():
            if (counts := declarer.counts(queue)) and not counts.consumers:
                yield Finding("warning", f"no one reads queue {queue}. Delete it, or an MQTT gateway can lose orders")
    for what in sorted(declarer.hidden):
        yield Finding("warning", f"{what}: this user may not look it up, so the agent can't tell if it is missing")
    try:
        declarer.counts(layout.lock)
    except DeclareError as error:
        if error.code != RESOURCE_LOCKED:
            raise
        yield Finding("ok", f"lock {layout.lock}: an agent is running the line")


def _check_queue(declarer: Declarer, layout: Layout, queue: str) -> Iterator[Finding]:
    counts = declarer.counts(queue)
    if counts is None:
        if not declarer.is_hidden(queue):
            yield _absent(f"queue {queue}", layout)
        return
    declarer.ensure_queue(queue)
    contents = f"{counted(counts.messages, 'message')}, {counted(counts.consumers, 'consumer')}"
    yield Finding("ok", f"queue {queue}: {contents}")
    if difference := declarer.differences.get(queue):
        yield Finding("warning", f"queue {queue} has other arguments than the agent would give it: {difference}")
    if queue == layout.dead_letters and counts.messages:
        yield Finding("warning", "messages have been refused; `tubeflow dead-letters` says why")
    if queue in layout.machine_queues.values() and counts.messages and not counts.consumers:
        yield Finding("warning", f"orders wait in {queue}, and no gateway is reading them")


def _absent(what: str, layout: Layout) -> Finding:
    if layout.passive:
        return Finding("failed", missing(what))
    return Finding("ok", f"{what}: none yet; the agent will declare it")
