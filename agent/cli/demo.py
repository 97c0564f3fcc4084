"""`tubeflow demo`."""

import math
import secrets
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer
from pydantic import ValidationError

from agent.cli.demo_screen import DemoScreen
from agent.config import Config
from agent.config.service import HttpSettings
from agent.errors import InputError, UnavailableError
from agent.files.wording import mistakes
from agent.replay import demo_line
from agent.replay.paced import PacedPlant
from agent.scheduling import Policy, kernels_ready
from agent.service.broker.client import Client
from agent.service.broker.link import BrokerLink
from agent.service.clock import FastClock
from agent.service.http import serving
from agent.service.journal import Journal
from agent.service.link import PlantLink
from agent.service.logs import configure_logging
from agent.service.memory_link import MemoryLink
from agent.service.process import exit_if_searching, on_stop_signal
from agent.service.search import load_kernels
from agent.service.worker import Worker

BASELINES: tuple[Policy, ...] = ("fifo", "grouped")
BUDGET_S = 54
"""For compiling and running together, which leaves the rest of a minute to starting up and to overruns."""
USUAL_RUN_S = 30
SHORTEST_RUN_S = 15
LONGEST_S = 58
LAG_SHARE = 0.03

Publish = Callable[[str, bytes], None]


def command(
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="Go through this RabbitMQ, on queues that are removed afterwards.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Decides arrivals, noise and breakdowns.")] = 1,
    seconds: Annotated[
        int | None, typer.Option(min=1, max=86_400, help=f"About how long to run. Default: {USUAL_RUN_S}.")
    ] = None,
    port: Annotated[
        int | None, typer.Option(min=0, max=65_535, help="Of the status page. Default: 9464, or any if that is taken.")
    ] = None,
    classic: Annotated[bool, typer.Option("--classic", help="Show one cutter and one threader, not a mill.")] = False,
) -> None:
    """Run the real worker beside a simulated mill, sped up. No broker is needed."""
    began = time.monotonic()
    line = demo_line.CLASSIC if classic else demo_line.MILL
    config, screen = _demo_config(line, broker), DemoScreen()
    configure_logging(config.logging, config.line.id)
    load_kernels(wait_s=0, mill=not classic)
    with ExitStack() as stack:
        client = stack.enter_context(_own_queues(config)) if broker else None
        screen.introduce(line.title, line.tubes)
        start_at = math.floor(time.time())
        baselines = {policy: line.on_virtual_clock(config, policy, seed, start_at) for policy in BASELINES}
        with screen.compiling():
            load_kernels(began + BUDGET_S - SHORTEST_RUN_S - time.monotonic(), mill=not classic)
        run_s = seconds or max(min(USUAL_RUN_S, began + BUDGET_S - time.monotonic()), SHORTEST_RUN_S)

        folder = Path(stack.enter_context(TemporaryDirectory(prefix="tubeflow-demo-")))
        journal = stack.enter_context(Journal(folder / "demo.db", config.line.id, config.journal, sync=False))
        clock = FastClock(start_at, speed=min(outcome.makespan_s for outcome in baselines.values()) / run_s)
        paced = PacedPlant(line.plant(config, seed, start_at), clock.now, clock.speed)
        link, publish = _connect(config, client, paced, folder)
        worker = Worker(config, journal, link, clock)
        screen.announce(_serve(stack, config.http, port, worker), clock.speed, kernels_ready(mill=not classic))
        _run(worker, paced, publish, screen, give_up_at=math.inf if seconds else began + LONGEST_S)
    if kernels_ready(mill=not classic) and not paced.plant.busy:
        # A slow computer can't keep up with the clock, and the table must not blame the policy for that.
        unhurried = line.on_virtual_clock(config, "best", seed, start_at)
        if paced.plant.record.objective > unhurried.objective * (1 + LAG_SHARE):
            baselines = {"best": unhurried, **baselines}
    screen.conclude(paced.plant, baselines, fallbacks=worker.latest()[0].totals.fallbacks)
    exit_if_searching()


def _demo_config(line: demo_line.DemoLine, broker: str | None) -> Config:
    """On a broker, the line gets a name of its own, so that it can't disturb a real line or another demo."""
    tables = {"line": {"id": "demo"}, "logging": {"level": "error"}, **line.rules}
    if broker:
        tables |= {"line": {"id": f"demo-{secrets.token_hex(3)}"}, "broker": {"url": broker}}
    try:
        return Config.model_validate(tables)
    except ValidationError as error:
        raise InputError(f"--broker: {mistakes(error, Config, secret=['broker'])[0].problem}") from None


@contextmanager
def _own_queues(config: Config) -> Iterator[Client]:
    with Client(config) as client:
        client.declare()
        try:
            yield client
        finally:
            client.delete_line()


def _connect(config: Config, client: Client | None, paced: PacedPlant, folder: Path) -> tuple[PlantLink, Publish]:
    """The worker's end of the link, and the plant's."""
    if client is None:
        link = MemoryLink(paced.on_order)
        return link, link.publish
    client.consume_orders(paced.on_order)
    return BrokerLink(config, folder), client.publish


def _serve(stack: ExitStack, usual: HttpSettings, port: int | None, worker: Worker) -> str:
    if port is not None:
        return stack.enter_context(serving(HttpSettings(port=port), worker))
    try:
        return stack.enter_context(serving(usual, worker))
    except UnavailableError:
        return stack.enter_context(serving(HttpSettings(port=0), worker))


def _run(worker: Worker, paced: PacedPlant, publish: Publish, screen: DemoScreen, give_up_at: float) -> None:
    def publish_and_show(routing_key: str, body: bytes) -> None:
        publish(routing_key, body)
        screen.show_event(body)

    on_stop_signal(worker.stop)
    with ThreadPoolExecutor(1, "worker") as thread, screen.live(paced.plant):
        working = thread.submit(worker.run)
        try:
            while paced.plant.busy and not working.done() and time.monotonic() < give_up_at:
                screen.show_orders(paced.turn(publish_and_show))
        finally:
            worker.stop()
    working.result()
