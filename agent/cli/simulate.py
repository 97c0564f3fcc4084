"""`tubeflow simulate`."""

import math
import secrets
import time
from typing import Annotated
from zoneinfo import ZoneInfo

import structlog
import typer
from rich.console import Console

from agent.cli.options import ConfigOption
from agent.cli.order_lines import order_line
from agent.config import Config, load_config
from agent.errors import InputError, UnavailableError
from agent.line.model.orders import Order
from agent.replay.paced import PacedPlant
from agent.service.broker.client import Client
from agent.service.logs import configure_logging
from agent.service.process import on_stop_signal
from agent.simulator import Conditions, Plant, arrivals
from agent.views.text import counted, duration, number

TUBE_PREFIX = "SIM-"
REPAIR_S = 600
REPEAT_STATUS_S = 30
LONGEST_RETRY_S = 10

log = structlog.get_logger()


def command(
    config_path: ConfigOption,
    seed: Annotated[int, typer.Option(help="Decides arrivals, noise, breakdowns and the operator's picks.")] = 0,
    tubes: Annotated[int | None, typer.Option(min=1, help="End after this many. Default: run until stopped.")] = None,
    rate: Annotated[
        float | None, typer.Option(min=0.01, max=1e4, help="Tubes an hour. Default: 80% of what the line can do.")
    ] = None,
    speed: Annotated[
        float, typer.Option(min=0.01, max=1e4, help="Shorten pieces, hauls, gaps and breakdowns by this factor.")
    ] = 1,
    noise: Annotated[float, typer.Option(min=0, max=1, help="Standard deviation of a duration, as a share.")] = 0.1,
    breakdowns: Annotated[float, typer.Option(min=0, max=60, help="Breakdowns an hour, for each machine.")] = 0.25,
    picks: Annotated[float, typer.Option(min=0, max=1, help="How often the operator picks another tube.")] = 0.03,
) -> None:
    """Be a stand-in plant on the broker: send arrivals, obey orders, report progress, break down.

    It takes the orders from the line's queues, so never point it at a line that is in production.
    """
    for name, value in {
        "rate": rate or 0,
        "speed": speed,
        "noise": noise,
        "breakdowns": breakdowns,
        "picks": picks,
    }.items():
        if math.isnan(value):
            raise InputError(f"--{name} must be a number")
    config = load_config(config_path)
    configure_logging(config.logging, config.line.id)
    uptime_s = 3600 / breakdowns / speed if breakdowns else None
    conditions = Conditions(seed, noise, uptime_s, REPAIR_S / speed, picks, repeat_s=REPEAT_STATUS_S)
    # The agent may still hold an earlier run's tubes, so each run names its own differently.
    prefix = f"{TUBE_PREFIX}{secrets.token_hex(2).upper()}-"
    start_at = time.time()
    supply = arrivals(config.rules, seed, start_at, tubes=tubes, per_hour=rate, speed=speed, prefix=prefix)
    plant = Plant(config.rules, supply, conditions, start_at)
    gateway = _Gateway(config, plant, prefix)
    on_stop_signal(gateway.stop)
    gateway.run()
    outcome = plant.floor.outcome
    print(
        f"{counted(outcome.tubes_finished, 'tube')} finished in {duration(outcome.makespan_s)}; "
        f"buffer penalty {number(outcome.buffer_penalty)}; {counted(plant.operator.picks, 'operator pick')}."
    )


class _Gateway:
    """Keeps the plant on the broker. Events wait while the broker is away, and then go out with their own times."""

    def __init__(self, config: Config, plant: Plant, prefix: str) -> None:
        self._config = config
        self._plant = plant
        self._paced = PacedPlant(plant, time.time)
        self._prefix = prefix
        self._stopping = False
        self._console = Console(highlight=False, soft_wrap=True)
        self._retry_s = 0.0

    def stop(self) -> None:
        self._stopping = True

    def run(self) -> None:
        while True:
            try:
                with Client(self._config) as client:
                    return self._serve(client)
            except UnavailableError as error:
                self._retry_s = min(2 * self._retry_s + 0.5, LONGEST_RETRY_S)
                log.warning("no broker", cause=str(error), retry_in_s=self._retry_s)
            retry_at = time.monotonic() + self._retry_s
            while time.monotonic() < retry_at and not self._stopping:
                time.sleep(0.1)
            if self._stopping:
                return None

    def _serve(self, client: Client) -> None:
        client.declare()
        client.consume_orders(self._paced.on_order)
        log.info("the simulated plant is on the broker", broker=client.address)
        while self._plant.busy and not self._stopping:
            for order in self._paced.turn(client.publish):
                self._note(order)
            self._plant.take_finished()
            client.check()
            self._retry_s = 0
        # The agent would otherwise wait for good for the tubes that end with this process.
        for tube_id in reversed(list(self._plant.floor.tubes)):
            self._plant.withdraw(tube_id)
        self._paced.send(client.publish)

    def _note(self, order: Order) -> None:
        self._console.print(order_line(order, ZoneInfo(self._config.line.timezone)))
        if order.kind == "cancel" or order.tube_id.startswith(self._prefix):
            return
        if order.tube_id.startswith(TUBE_PREFIX):
            self._plant.withdraw(order.tube_id)
        else:
            log.warning("an order for a tube that this plant never had is ignored", tube_id=order.tube_id)
