"""Feeding a log to the engine on a virtual clock."""

from collections.abc import Mapping

from agent.config import Config
from agent.engine import Engine, VirtualDriver
from agent.engine.records import from_record
from agent.engine.steps import ClockStepped, Confirmed, Effects, Step
from agent.engine.virtual import Observer
from agent.errors import InputError
from agent.ingest.logs import Entry, ExportRecord, Unreadable
from agent.ingest.message import Message
from agent.replay.totals import ReplayTotals


class Run:
    """One engine on its way through a log. Several runs can share one reading of it."""

    def __init__(self, label: str, config: Config, *, follow_reports: bool = True) -> None:
        self.label = label
        self.config = config
        self.totals = ReplayTotals(is_mill=bool(config.stages))
        self.observers: list[Observer] = [self.totals.observe]
        self._follow_reports = follow_reports
        self._engine: Engine | None = None
        self._driver: VirtualDriver | None = None

    def feed(self, entry: Entry) -> None:
        if isinstance(entry, Unreadable):
            self.totals.rejected += 1
        elif isinstance(entry, Message):
            self._on_message(entry)
        elif entry.kind == "header":
            self._on_header(entry)
        else:
            self._on_record(entry)

    def finish(self) -> None:
        """Run on until every tube is done."""
        if self._engine is not None and (self._driver or self._engine.busy):
            self._driver_from(self._engine.now).finish()

    def warnings(self) -> list[str]:
        """What a person should know about the gateways in the log."""
        return self._engine.gateway_warnings() if self._engine else []

    def _on_message(self, message: Message) -> None:
        self._driver_from(message.at).receive(message)

    def _on_header(self, header: ExportRecord) -> None:
        if self._engine is not None:
            raise InputError(f"{header.origin}: an export begins with the line's state, so it must be replayed first")
        line, epoch, rows = (header.record.get(key) for key in ("line", "epoch", "state"))
        if line != self.config.line.id:
            raise InputError(f"{header.origin}: this export is of line {line!r}, not {self.config.line.id!r}")
        if not isinstance(epoch, int) or not isinstance(rows, Mapping):
            raise InputError(f"{header.origin}: the export's header needs an epoch and a state")
        try:
            self._engine = self._engine_from(epoch, rows)
        except InputError as error:
            raise InputError(f"{header.origin}: {error}") from None

    def _engine_from(self, epoch: int, rows: Mapping[str, str]) -> Engine:
        return Engine(self.config, epoch, rows, follow_reports=self._follow_reports)

    def _on_record(self, entry: ExportRecord) -> None:
        """An export's own ticks and plans are left out, but they tell when it begins, and how its clock jumped."""
        if entry.kind != "step":
            return
        step = read_step(entry) if entry.record.get("step") in ("started", "clock_stepped") else None
        if isinstance(step, ClockStepped):
            driver = self._driver_from(step.at - step.by_s)
            driver.run_until(step.at - step.by_s)
            self._observe(step, driver.engine.apply(step))
            self._driver = None
        elif step and self._engine and step.at < self._engine.now:
            self._driver = None  # The clock was set back while the agent was down.
        if entry.at:
            self._driver_from(entry.at)

    def _driver_from(self, start_at: float) -> VirtualDriver:
        if self._driver is None:
            engine = self._engine or Engine(self.config, int(start_at), follow_reports=self._follow_reports)
            self._engine, self._driver = engine, VirtualDriver(engine, start_at, observe=self._observe)
            # An export's orders may still have been in the outbox.
            inherited = [order_id for tube in engine.view(start_at).tubes for order_id in tube.orders.values()]
            engine.apply(Confirmed(start_at, tuple(inherited)))
        return self._driver

    def _observe(self, step: Step, effects: Effects) -> None:
        for observer in self.observers:
            observer(step, effects)


def read_step(entry: ExportRecord) -> Step:
    try:
        return from_record(entry.record)
    except InputError as error:
        raise InputError(f"{entry.origin}: {error}") from None
