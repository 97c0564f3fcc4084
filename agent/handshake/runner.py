"""Carries the handshake between a machine's order queue and its gateway's MQTT topics."""

import json
import threading
import time
from collections.abc import Callable

from pydantic import ValidationError

from agent.config import Config
from agent.errors import UnavailableError
from agent.files.values import printable, shown
from agent.files.wording import mistakes
from agent.handshake.store import HandshakeStore
from agent.handshake.tags import PlcAnswer
from agent.ingest.patterns import mqtt_key
from agent.line.model.orders import Order
from agent.service.broker.client import Client
from agent.service.broker.layout import MQTT_EXCHANGE, Binding
from agent.service.broker.publisher import Publication
from agent.service.clock import pause

REPEAT_S = 1.0
"""The offer is published this often, so that a gateway or a PLC that was away catches up."""
RECONNECT_S = 2.0
SILENT_S = 10.0

_TURN_S = 0.05


def topic_of(config: Config, machine: str) -> str:
    """Offers go to this topic's `/offer`, and answers come on its `/answer`."""
    return f"tubeflow/{config.line.id}/{machine}"


class HandshakeRunner:
    def __init__(self, config: Config, machine: str, store: HandshakeStore, say: Callable[[str], None]) -> None:
        self._config, self._store, self._say = config, store, say
        self._topic = topic_of(config, machine)
        self._lock = threading.Lock()
        self._stopping = False
        self._heard_at = time.monotonic()
        self._trouble: dict[str, str | None] = {}

    def stop(self) -> None:
        self._stopping = True

    def run(self) -> None:
        """Serve until `stop`. A broker that is away is waited for, and a failing disk ends the run."""
        while not self._stopping:
            try:
                with Client(self._config) as client:
                    self._serve(client)
            except UnavailableError as error:
                with self._lock:
                    self._store.save()
                self._report("broker", f"{error}; trying again")
                retry_at = time.monotonic() + RECONNECT_S
                while not self._stopping and time.monotonic() < retry_at:
                    pause(_TURN_S)

    def _serve(self, client: Client) -> None:
        client.declare()
        client.tap([Binding(MQTT_EXCHANGE, mqtt_key(f"{self._topic}/answer"))], self._take_answer)
        client.consume(self._store.state.queue, self._take_order)
        self._trouble["broker"] = None
        self._say(f"offering the orders of {self._store.state.queue} on {self._topic}/offer at {client.address}")
        sent, sent_at = b"", 0.0
        while not self._stopping:
            client.check()
            with self._lock:
                # The PLC must never see a number that a restart could give to another step.
                self._store.save()
                body = json.dumps(self._store.state.tags(), ensure_ascii=False).encode()
            if body != sent or time.monotonic() - sent_at >= REPEAT_S:
                key = mqtt_key(f"{self._topic}/offer")
                client.send(Publication(MQTT_EXCHANGE, key, body, content_type="application/json", must_arrive=False))
                sent, sent_at = body, time.monotonic()
            is_silent = time.monotonic() - self._heard_at > SILENT_S
            self._report("silence", f"no answer comes on {self._topic}/answer" if is_silent else None)
            pause(_TURN_S)

    def _take_order(self, _key: str, body: bytes) -> None:
        """The broker forgets the order when this returns, so it is saved first."""
        with self._lock:
            try:
                order = Order.model_validate_json(body)
                is_new = self._store.state.receive_order(order, time.time())
            except ValueError:
                self._say(f"ignored what is not an order: {shown(body.decode(errors='replace'), 200)}")
                return
            self._store.save()
        what = f"cancels {order.cancels}" if order.cancels else f"is for tube {shown(order.tube_id)}"
        self._say(printable(f"order {order.order_id} {what if is_new else 'is a repeat'}"))

    def _take_answer(self, _key: str, body: bytes) -> None:
        try:
            answer = PlcAnswer.model_validate_json(body)
        except ValidationError as error:
            self._report("answer", f"the gateway's answer can't be used: {mistakes(error, PlcAnswer)[0]}")
            return
        self._report("answer", None)
        self._heard_at = time.monotonic()
        with self._lock:
            state = self._store.state
            number, offered = state.number, state.offered
            state.receive_answer(answer, time.time())
        if offered and abs(answer.ack) == number:
            step = offered.step
            name = f"{step.kind.name.lower()} {shown(step.piece_id or step.tube_id)}"
            self._say(f"the PLC {'took' if answer.ack > 0 else 'dropped'} offer {number}, {name}")

    def _report(self, subject: str, trouble: str | None) -> None:
        """Say a lasting trouble once."""
        if trouble and trouble != self._trouble.get(subject):
            self._say(trouble)
        self._trouble[subject] = trouble
