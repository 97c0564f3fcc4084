"""The plant of `tubeflow simulate`, connected to the line's broker."""

import time
from zoneinfo import ZoneInfo

import structlog
from rich.console import Console

from agent.cli.order_lines import order_line
from agent.config import Config
from agent.errors import UnavailableError
from agent.line.model.orders import Order
from agent.replay.paced import PacedPlant
from agent.service.broker.client import Client
from agent.simulator import Plant

TUBE_PREFIX = "SIM-"
LONGEST_RETRY_S = 10

log = structlog.get_logger()


class PlantOnBroker:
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
            self._plant.record.forget_details()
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
