"""What an operator should know before reading the rest of the status page, worst first."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from agent.ingest import FeedHealth
from agent.line.model.view import LineView
from agent.views.service_status import ServiceStatus
from agent.views.text import LocalTime, counted, duration, machine_name, shorten

_STUCK_AFTER_S = 30
_MOST_OF_A_KIND = 3


class Notice(NamedTuple):
    level: Literal["alarm", "warning"]
    title: str
    detail: str


def notices(view: LineView, status: ServiceStatus, clock: LocalTime) -> list[Notice]:
    found = [*_service(view, status), *_machines(view, clock), *_gateways(status.feed, clock), *_flags(view)]
    if view.plan.fallback is not None:
        rule = "Grouping by product" if view.is_mill else "Algorithm 1"
        found.append(Notice("warning", "Running on a simpler plan", f"{rule} stands in: {view.plan.fallback}"))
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


def _machines(view: LineView, clock: LocalTime) -> list[Notice]:
    """A breakdown needs no notice: it turns the machine's whole card red."""
    silent = []
    for machine in view.machines:
        if machine.silent:
            name = machine.machine
            title = f"{'The ' if machine_name(name) != name else ''}{name} is silent"
            since = "" if machine.last_report_at is None else f" since {clock.minute(machine.last_report_at)}"
            silent.append(
                Notice(
                    "alarm", title, f"No report{since}. Its orders wait for a time, and then its progress is assumed."
                )
            )
    return _first_few(silent, "{} silent", "machine", "Their cards mark them.")


def _gateways(feed: FeedHealth, clock: LocalTime) -> list[Notice]:
    offline = []
    for gateway in feed.gateways:
        if gateway.offline:
            since = "" if gateway.offline_since is None else f" since {clock.minute(gateway.offline_since)}"
            title = f"Gateway {shorten(gateway.name, 24)} is offline"
            offline.append(Notice("alarm", title, f"Nothing has come through it{since}."))
    tags = [Notice("warning", "Check a tag", tag.detail or "") for tag in feed.tags if tag.problem]
    where = "The list of gateways marks them."
    return _first_few(offline, "{} offline", "gateway", where) + _first_few(tags, "Check {}", "tag", where)


def _flags(view: LineView) -> list[Notice]:
    flagged = {tube.tube_id: tube.flag for tube in view.tubes if tube.flag is not None}
    found = [Notice("warning", f"Check tube {shorten(tube_id, 24)}", flag) for tube_id, flag in flagged.items()]
    return _first_few(found, "Check {}", "tube", "The list of all tubes marks them.")


def _first_few(found: list[Notice], title: str, noun: str, detail: str) -> list[Notice]:
    """Many notices of one kind would push the line off the screen, so the rest are only counted."""
    if len(found) <= _MOST_OF_A_KIND:
        return found
    rest = counted(len(found) - _MOST_OF_A_KIND, f"more {noun}")
    return [*found[:_MOST_OF_A_KIND], Notice(found[0].level, title.format(rest), detail)]
