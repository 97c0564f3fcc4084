"""Feeding an export's own steps to the engine, which must then send the exported orders."""

import json
from collections import deque
from collections.abc import Iterator
from typing import Any

from agent.config import Config
from agent.engine.steps import Planned, Step
from agent.errors import InputError
from agent.files.values import shown
from agent.ingest.logs import ExportRecord
from agent.ingest.message import Message
from agent.line.model.orders import Order
from agent.line.planning import PlanRequest
from agent.replay.run import Run, read_step

_NEEDS_EXPORT = "--verify needs the orders that were sent: use a log from `tubeflow export`"
_LEADING_FIELDS = ("machine", "kind", "tube_id", "changeover", "start_at", "pieces")


class DifferenceError(InputError):
    """The replay's orders are not the exported ones."""

    exit_code = 1


class Verification(Run):
    def __init__(self, label: str, config: Config) -> None:
        super().__init__(label, config)
        self.matched = 0
        self._request: PlanRequest | None = None
        self._unmatched: deque[Order] = deque()
        self._origin = ""

    def finish(self) -> None:
        self._expect_no_more_orders()
        if not self.matched:
            raise InputError(f"this log holds no orders. {_NEEDS_EXPORT}, of a run that has sent some")
        super().finish()

    def _on_message(self, message: Message) -> None:
        self._apply(message, message.origin)

    def _on_record(self, entry: ExportRecord) -> None:
        if entry.kind == "order":
            self._compare(entry.record["order"], entry.origin)
            return
        step, request = read_step(entry), self._request
        if isinstance(step, Planned) and request is not None and request.plan_id == step.solution.plan_id:
            step = Planned(step.at, request.reproduce(step.solution))
        self._apply(step, entry.origin)

    def _apply(self, step: Step, origin: str) -> None:
        if self._engine is None:
            raise InputError(f"{origin}: this log has no export header. {_NEEDS_EXPORT}")
        self._expect_no_more_orders()
        effects = self._engine.apply(step)
        self._request = effects.request or self._request
        self._unmatched.extend(effects.orders)
        self._origin = origin
        self._observe(step, effects)

    def _expect_no_more_orders(self) -> None:
        if self._unmatched:
            extra = _name(json.loads(self._unmatched[0].body()))
            raise self._difference(self._origin, f"the replay sends {extra} here, and the export doesn't")

    def _compare(self, exported: Any, origin: str) -> None:
        if not isinstance(exported, dict):
            raise InputError(f"{origin}: an order must be a JSON object, not {shown(exported)}")
        if not self._unmatched:
            raise self._difference(origin, f"the export has {_name(exported)} here, and the replay doesn't")
        replayed = json.loads(self._unmatched.popleft().body())
        if replayed != exported:
            field, was, now = next(_differences("", exported, replayed))
            raise self._difference(origin, f"{_name(exported)}: {field} is {was} in the export, {now} in the replay")
        self.matched += 1

    def _difference(self, origin: str, what: str) -> DifferenceError:
        return DifferenceError(f"{origin}: first difference, after {self.matched:,} equal orders: {what}")


def _name(order: dict[str, Any]) -> str:
    return f"order {order.get('order_id')} ({order.get('kind')} {order.get('tube_id')})"


def _differences(path: str, exported: Any, replayed: Any) -> Iterator[tuple[str, str, str]]:
    """Each field that differs with its two values, those that say most first."""
    if isinstance(exported, dict) and isinstance(replayed, dict):
        for key in dict.fromkeys((*_LEADING_FIELDS, *exported, *replayed)):
            yield from _differences(f"{path}.{key}", exported.get(key, ...), replayed.get(key, ...))
    elif isinstance(exported, list) and isinstance(replayed, list) and len(exported) == len(replayed):
        for index, pair in enumerate(zip(exported, replayed, strict=True)):
            yield from _differences(f"{path}[{index}]", *pair)
    elif exported != replayed:
        was, now = ("absent" if value is ... else shown(value, 200) for value in (exported, replayed))
        yield path.removeprefix("."), was, now
