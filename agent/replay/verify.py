"""Feeding an export's own steps to the engine, which must then send the exported orders."""

import json
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from agent.config import Config
from agent.engine import Engine
from agent.engine.settings import RELEASE, settings_of
from agent.engine.steps import Planned, Started, Step
from agent.errors import InputError
from agent.files.values import shown
from agent.ingest.logs import ExportRecord
from agent.ingest.message import Message
from agent.line.model.orders import Order
from agent.line.planning import PlanRequest
from agent.replay.run import Run, read_step

_NEEDS_EXPORT = "--verify needs the orders that were sent: use a log from `tubeflow export`"
_OTHER_RULES = (
    "the export ends under other rules than the config's, and was verified under its own. "
    "--config-rules shows whether the config's would change an order"
)
_LEADING_FIELDS = ("machine", "kind", "tube_id", "changeover", "start_at", "pieces")


class DifferenceError(InputError):
    """The replay's orders are not the exported ones."""

    exit_code = 1


class Verification(Run):
    """It runs on the rules that the export holds, or with `own_rules` on those of the config."""

    def __init__(self, label: str, config: Config, *, own_rules: bool = False) -> None:
        super().__init__(label, config)
        self._own_rules = own_rules
        self._release: str | None = RELEASE
        self.matched = 0
        self._request: PlanRequest | None = None
        self._unmatched: deque[Order] = deque()
        self._origin = ""

    def finish(self) -> None:
        self._expect_no_more_orders()
        if not self.matched:
            raise InputError(f"this log holds no orders. {_NEEDS_EXPORT}, of a run that has sent some")
        super().finish()

    def warnings(self) -> list[str]:
        differs = self._engine is not None and self._engine.settings != settings_of(self.config)
        return [_OTHER_RULES] * differs + super().warnings()

    def _engine_from(self, epoch: int, rows: Mapping[str, str]) -> Engine:
        if rows and "settings" not in rows:
            self._release = None
        return Engine(self.config, epoch, rows, stored_settings=not self._own_rules)

    def _on_message(self, message: Message) -> None:
        self._apply(message, message.origin)

    def _on_record(self, entry: ExportRecord) -> None:
        if entry.kind == "order":
            self._compare(entry.record["order"], entry.origin)
            return
        step, request = read_step(entry), self._request
        if isinstance(step, Started):
            self._release = step.release if self._release == RELEASE else self._release
            step = replace(step, settings=None) if self._own_rules else step
        if isinstance(step, Planned) and request is not None and request.plan_id == step.solution.plan_id:
            step = Planned(step.at, request.reproduce(step.solution))
        self._apply(step, entry.origin)

    def _apply(self, step: Step, origin: str) -> None:
        if self._engine is None:
            raise InputError(f"{origin}: this log has no export header. {_NEEDS_EXPORT}")
        self._expect_no_more_orders()
        try:
            effects = self._engine.apply(step)
        except InputError as error:
            raise InputError(f"{origin}: {error}") from None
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
        message = f"{origin}: first difference, after {self.matched:,} equal orders: {what}"
        if self._release != RELEASE:
            maker = "0.1.0" if self._release is None else shown(self._release).strip("'")
            message += (
                f". Another release made this export ({maker}; this is {RELEASE}), and releases dispatch differently"
            )
        return DifferenceError(message)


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
