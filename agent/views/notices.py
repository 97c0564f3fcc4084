"""What an operator should know before reading the rest of the status page, worst first."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from agent.line.model.view import LineView
from agent.views.service_status import ServiceStatus
from agent.views.text import LocalTime, counted, duration, shorten

_STUCK_AFTER_S = 30
_FLAGS_SHOWN = 3


class Notice(NamedTuple):
    level: Literal["alarm", "warning"]
    title: str
    detail: str


def notices(view: LineView, status: ServiceStatus, clock: LocalTime) -> list[Notice]:
    found = [*_service(view, status), *_machines(view, clock), *_flags(view)]
    if view.plan.fallback is not None:
        found.append(Notice("warning", "Running on a simpler plan", f"Algorithm 1 stands in: {view.plan.fallback}"))
    return sorted(found, key=lambda notice: notice.level != "alarm")


def _service(view: LineView, status: ServiceStatus) -> Iterator[Notice]:
    if not status.connected:
        yield Notice("alarm", "No broker connection", status.problem or "No events come in and no orders go out.")
    elif status.problem:
        yield Notice("alarm", "The agent needs help", status.problem)
    elif not status.ready:
        yield Notice("warning", "The agent is not ready", "It orders no work until it is reading events.")
    waited_s = 0 if status.outbox_oldest_at is None else view.at - status.outbox_oldest_at
    if status.outbox_depth and waited_s > _STUCK_AFTER_S:
        title = f"{counted(status.outbox_depth, 'order')} not delivered"
        yield Notice("alarm", title, f"The oldest has waited {duration(waited_s)}.")


def _machines(view: LineView, clock: LocalTime) -> Iterator[Notice]:
    """A breakdown needs no notice: it turns the machine's whole card red."""
    for machine in view.machines:
        if machine.silent:
            since = "" if machine.last_report_at is None else f" since {clock.minute(machine.last_report_at)}"
            detail = f"No report{since}. It gets no orders until it reports again."
            yield Notice("alarm", f"The {machine.machine} is silent", detail)


def _flags(view: LineView) -> Iterator[Notice]:
    flagged = [(tube.tube_id, tube.flag) for tube in view.tubes if tube.flag is not None]
    for tube_id, flag in flagged[:_FLAGS_SHOWN]:
        yield Notice("warning", f"Check tube {shorten(tube_id, 24)}", flag)
    if len(flagged) > _FLAGS_SHOWN:
        more = counted(len(flagged) - _FLAGS_SHOWN, "more tube")
        yield Notice("warning", f"Check {more}", "The list of all tubes marks them.")
