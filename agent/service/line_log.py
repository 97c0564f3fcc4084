"""What the log says about the line. Only what is in the journal gets here."""

import structlog

from agent.engine import ClockStepped, Effects, Planned, Restored, Step
from agent.ingest.message import Message
from agent.line.model.events import Event, MachineStatus
from agent.service.link import STARTING

LOGGED_FIELDS = ("tube_id", "piece_id", "product", "stage", "reason")

log = structlog.get_logger()


class LineLog:
    def __init__(self) -> None:
        self._down: set[str] = set()
        self._problem: str | None = STARTING

    def log_step(self, step: Step, effects: Effects) -> None:
        for event in effects.applied:
            self._log_event(event)
        for refusal in effects.refusals:
            why = refusal.rejection
            log.warning("event refused", cause=why.cause, reason=why.reason, routing_key=refusal.message.routing_key)
        for order in effects.orders:
            flag = {"flag": order.flag} if order.flag else {}
            log.info(
                "order issued",
                order_id=order.order_id,
                machine=order.machine,
                kind=order.kind,
                tube_id=order.tube_id,
                plan_id=order.plan_id,
                start_at=order.start_at,
                **flag,
            )
        for tube in effects.finished:
            log.info("tube finished", tube_id=tube.tube_id)
        if not isinstance(step, Message):
            self._log_control(step)

    def log_problem(self, problem: str | None) -> None:
        """Once for each change, however long it lasts."""
        if problem in (self._problem, STARTING):
            return
        self._problem = problem
        if problem is None:
            log.info("ready")
        else:
            log.error("not ready", problem=problem)

    def _log_control(self, step: Step) -> None:
        if isinstance(step, Planned):
            found = step.solution
            log.info("planned", plan_id=found.plan_id, tubes=len(found.steps), solve_s=round(found.solve_s, 3))
        elif isinstance(step, ClockStepped):
            log.warning("the system clock stepped", by_s=round(step.by_s, 3))
        elif isinstance(step, Restored):
            log.warning("started from a backup; check the flagged tubes against the line", epoch=step.epoch)

    def _log_event(self, event: Event) -> None:
        if not isinstance(event, MachineStatus):
            fields = {name: getattr(event, name) for name in LOGGED_FIELDS if hasattr(event, name)}
            log.info(event.type.replace(".", " "), **fields)
        elif event.state == "down" and event.machine not in self._down:
            self._down.add(event.machine)
            log.warning("machine down", machine=event.machine, reason=event.reason)
        elif event.state != "down" and event.machine in self._down:
            self._down.remove(event.machine)
            log.info("machine back", machine=event.machine)
