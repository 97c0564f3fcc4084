"""What the log says about the line. Only what is in the journal gets here."""

import structlog

from agent.engine import ClockStepped, Effects, Planned, Restored, Step
from agent.ingest.message import Message
from agent.line.model.events import Event, MachineStatus, TubeArrived
from agent.scheduling import Machine
from agent.service.link import STARTING

log = structlog.get_logger()


class Narrator:
    def __init__(self) -> None:
        self._down: set[Machine] = set()
        self._problem: str | None = STARTING

    def tell_step(self, step: Step, effects: Effects) -> None:
        for event in effects.applied:
            self._tell_event(event)
        for refusal in effects.refusals:
            why = refusal.rejection
            log.warning("event refused", cause=why.cause, reason=why.reason, routing_key=refusal.message.routing_key)
        for order in effects.orders:
            flag = {"flag": order.flag} if order.flag else {}
            log.info(
                "order issued",
                order_id=order.order_id,
                kind=order.kind,
                tube_id=order.tube_id,
                plan_id=order.plan_id,
                start_at=order.start_at,
                **flag,
            )
        for tube in effects.finished:
            log.info("tube finished", tube_id=tube.tube_id)
        if not isinstance(step, Message):
            self._tell_control(step)

    def _tell_control(self, step: Step) -> None:
        if isinstance(step, Planned):
            found = step.solution
            log.info("planned", plan_id=found.plan_id, tubes=len(found.steps), solve_s=round(found.solve_s, 3))
        elif isinstance(step, ClockStepped):
            log.warning("the system clock stepped", by_s=round(step.by_s, 3))
        elif isinstance(step, Restored):
            log.warning("started from a backup; check the flagged tubes against the line", epoch=step.epoch)

    def tell_problem(self, problem: str | None) -> None:
        """Once for each change, however long it lasts."""
        if problem == self._problem:
            return
        self._problem = problem
        if problem is None:
            log.info("ready")
        else:
            log.error("not ready", problem=problem)

    def _tell_event(self, event: Event) -> None:
        if isinstance(event, MachineStatus):
            if event.state == "down" and event.machine not in self._down:
                self._down.add(event.machine)
                log.warning("machine down", machine=event.machine, reason=event.reason)
            elif event.state != "down" and event.machine in self._down:
                self._down.remove(event.machine)
                log.info("machine back", machine=event.machine)
        elif isinstance(event, TubeArrived):
            log.info("tube arrived", tube_id=event.tube_id, product=event.product)
        else:
            log.info("tube withdrawn", tube_id=event.tube_id)
