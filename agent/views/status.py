"""The status page at `/`. Its script fetches the same page again and patches in what changed."""

from functools import partial
from itertools import groupby, islice
from typing import NamedTuple
from zoneinfo import ZoneInfo

from agent.line.model.view import LineView, MachineView, RackView, Task, TubeView
from agent.scheduling.stages import VEHICLE
from agent.views import summary
from agent.views.axis import Axis
from agent.views.chart import Chart, lay_out
from agent.views.lanes import LaneMachine, Lanes
from agent.views.line_timeline import line_timeline
from agent.views.notices import notices
from agent.views.render import asset, render, security_policy
from agent.views.service_status import ServiceStatus
from agent.views.text import LocalTime
from agent.views.timeline import Bar, Timeline, typical_s
from agent.views.tube_rows import next_tubes, tube_row, work_starts_at

_STYLE = asset("chart.css", "page.css", "status.css")
_SCRIPT = asset("status.js")
CONTENT_SECURITY_POLICY = security_policy(_STYLE, _SCRIPT)

_STALE_AFTER_S = 10
_MAX_TUBES = 1000
_WIDE, _WIDE_MILL, _NARROW = 940, 1120, 350
_PAST_SHARE = 0.08
_WINDOWS_S = (10, 30, 60, 120, 300, 600, 900, 1200, 1800, 2700, 3600, 7200, 14_400, 28_800, 86_400, 604_800)
_IDLE_WINDOW_S = 1800


class _StageCard(NamedTuple):
    name: str
    rack: RackView | None
    machines: list[MachineView]


def status_page(view: LineView, status: ServiceStatus, age_s: float = 0) -> str:
    """`age_s` is the real time since the snapshot was taken; the line's own clock may run faster in a demo."""
    clock = LocalTime(ZoneInfo(view.timezone), view.at)
    machines = [machine for machine in view.machines if machine.machine != VEHICLE or _has_vehicle(view)]
    wide, narrow = _charts(view, machines, clock)
    return render(
        "status.html",
        style=_STYLE,
        script=_SCRIPT,
        policy=CONTENT_SECURITY_POLICY,
        view=view,
        clock=clock,
        age_s=age_s,
        stale_after_s=_STALE_AFTER_S,
        connected=status.connected,
        feed=status.feed,
        notices=notices(view, status, clock),
        machines=machines,
        stages=_stage_cards(view, machines),
        stopped_until={stop.machine: stop.end for stop in view.stops if stop.start <= view.at < stop.end},
        bottleneck=summary.bottleneck(view),
        counts=summary.tube_counts(view),
        drifting={machine.machine for machine in machines if summary.has_large_drift(machine)},
        buffered=sorted(
            (piece for tube in view.tubes for piece in tube.pieces if piece.stage == "buffered"),
            key=lambda piece: piece.thread.start,
        ),
        subject_of=partial(_subject, view),
        is_blocked=partial(_is_blocked, view),
        shown=[tube_row(tube, clock) for tube in next_tubes(view.tubes)],
        listed=[tube_row(tube, clock) for tube in view.tubes[:_MAX_TUBES]],
        wide=wide,
        narrow=narrow,
    )


def _stage_cards(view: LineView, machines: list[MachineView]) -> list[_StageCard]:
    racks = {rack.stage: rack for rack in view.racks}
    by_stage = groupby(machines, key=lambda machine: machine.stage)
    return [_StageCard(stage, racks.get(stage), list(members)) for stage, members in by_stage]


def _subject(view: LineView, task: Task) -> str:
    """What a task is about: the new product, the piece, or the tube."""
    if task.action == "changeover":
        return next((tube.product for tube in view.tubes if tube.tube_id == task.tube_id), None) or task.tube_id
    if task.piece_id is None:
        return task.tube_id
    return task.piece_id if task.piece_id.startswith(task.tube_id) else f"{task.tube_id} / {task.piece_id}"


def _is_blocked(view: LineView, task: Task) -> bool:
    """Whether a finished piece stays on its machine for lack of room, and not because it was ordered to hold."""
    pieces = (piece for tube in view.tubes if tube.tube_id == task.tube_id for piece in tube.pieces)
    return task.action == "hold" and any(piece.piece_id == task.piece_id and not piece.hold for piece in pieces)


def _has_vehicle(view: LineView) -> bool:
    """Every line's view lists a vehicle. One that is idle and has never had a haul needs no room on the page."""
    active = any(machine.machine == VEHICLE and machine.state != "idle" for machine in view.machines)
    return active or bool(view.totals.orders.get(VEHICLE)) or any(tube.haul for tube in view.tubes)


def _charts(view: LineView, machines: list[MachineView], clock: LocalTime) -> tuple[Chart, Chart]:
    """The same stretch of time for a wide screen, and in two rows for a phone."""
    shown = tuple(LaneMachine(each.machine, each.stage, each.conveyor) for each in machines)
    wide = Lanes(shown, view.slots, _WIDE_MILL if view.is_mill else _WIDE)
    window_s = _window_s(view, wide)
    start = view.at - window_s * _PAST_SHARE
    timeline = _timeline(view, start + window_s)
    return (
        lay_out(timeline, Axis(start, window_s, 1, clock), wide, view.at),
        lay_out(timeline, Axis(start, window_s / 2, 2, clock), Lanes(shown, view.slots, _NARROW), view.at),
    )


def _window_s(view: LineView, lanes: Lanes) -> float:
    """As far ahead as pieces stay legible, in round steps so that the scale rarely changes."""
    operations = [each for tube in view.tubes[:50] for piece in tube.pieces for each in piece.operations]
    piece_s = typical_s(each.work_s for each in operations if each.stage in lanes.pacing)
    if not piece_s:
        return _IDLE_WINDOW_S
    return max((window_s for window_s in _WINDOWS_S if window_s <= lanes.legible_s(piece_s)), default=_WINDOWS_S[0])


def _timeline(view: LineView, end: float) -> Timeline:
    shown = islice((tube for tube in view.tubes if _first_shown_at(tube) < end), _MAX_TUBES)
    timeline = line_timeline(shown, view.stops, view.at)
    for machine in view.machines:
        if machine.down:
            timeline.add_bar(Bar(machine.machine, "down", machine.down.start, machine.down.end, machine.reason or ""))
    return timeline


def _first_shown_at(tube: TubeView) -> float:
    haul_start = tube.haul.start if tube.haul else None
    starts = (work_starts_at(tube), haul_start, *(change.start for change in tube.changeovers))
    return min((start for start in starts if start is not None), default=0)
