"""The status page at `/`. Its script fetches the same page again and patches in what changed."""

from functools import partial
from itertools import islice
from zoneinfo import ZoneInfo

from agent.line.model.view import LineView, Task, TubeView
from agent.views.axis import Axis, legible_s
from agent.views.chart import Chart, lay_out, plot_width
from agent.views.notices import notices
from agent.views.render import asset, render, security_policy
from agent.views.service_status import ServiceStatus
from agent.views.text import LocalTime
from agent.views.timeline import Bar, Timeline, line_timeline, typical_s

_STYLE = asset("chart.css", "page.css", "status.css")
_SCRIPT = asset("status.js")
CONTENT_SECURITY_POLICY = security_policy(_STYLE, _SCRIPT)

_STALE_AFTER_S = 10
_MAX_TUBES = 1000
_WIDE, _NARROW = 940, 350
_PAST_SHARE = 0.08
_WINDOWS_S = (10, 30, 60, 120, 300, 600, 900, 1200, 1800, 2700, 3600, 7200, 14_400, 28_800, 86_400, 604_800)
_IDLE_WINDOW_S = 1800


def status_page(view: LineView, status: ServiceStatus, age_s: float = 0) -> str:
    """`age_s` is the real time since the snapshot was taken; the line's own clock may run faster in a demo."""
    clock = LocalTime(ZoneInfo(view.timezone), view.at)
    hauls = _hauls(view)
    wide, narrow = _charts(view, clock, hauls)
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
        notices=notices(view, status, clock),
        machines={machine.machine: machine for machine in view.machines if hauls or machine.machine != "vehicle"},
        buffered=[piece for tube in view.tubes for piece in tube.pieces if piece.stage == "buffered"],
        subject_of=partial(_subject, view),
        listed=view.tubes[:_MAX_TUBES],
        wide=wide,
        narrow=narrow,
    )


def _subject(view: LineView, task: Task) -> str:
    """What a task is about: the new product, the piece, or the tube."""
    if task.action == "changeover":
        return next((tube.product for tube in view.tubes if tube.tube_id == task.tube_id), None) or task.tube_id
    if task.piece_id is None:
        return task.tube_id
    return task.piece_id if task.piece_id.startswith(task.tube_id) else f"{task.tube_id} / {task.piece_id}"


def _hauls(view: LineView) -> bool:
    """Whether this line has a vehicle at all."""
    reported = any(machine.machine == "vehicle" and machine.last_report_at for machine in view.machines)
    return reported or bool(view.totals.orders.get("vehicle")) or any(tube.haul for tube in view.tubes)


def _charts(view: LineView, clock: LocalTime, hauls: bool) -> tuple[Chart, Chart]:
    """The same stretch of time for a wide screen, and in two rows for a phone."""
    window_s = _window_s(view)
    start = view.at - window_s * _PAST_SHARE
    timeline = _timeline(view, start + window_s)
    return (
        lay_out(timeline, Axis(start, window_s, 1, clock), _WIDE, hauls=hauls, now=view.at),
        lay_out(timeline, Axis(start, window_s / 2, 2, clock), _NARROW, hauls=hauls, now=view.at),
    )


def _window_s(view: LineView) -> float:
    """As far ahead as pieces stay legible, in round steps so that the scale rarely changes."""
    pieces = [piece for tube in view.tubes[:50] for piece in tube.pieces]
    piece_s = typical_s((piece.cut_s + piece.thread_s) / 2 for piece in pieces)
    if not piece_s:
        return _IDLE_WINDOW_S
    most_s = legible_s(piece_s, plot_width(_WIDE))
    return max((window_s for window_s in _WINDOWS_S if window_s <= most_s), default=_WINDOWS_S[0])


def _timeline(view: LineView, end: float) -> Timeline:
    shown = islice((tube for tube in view.tubes if _start_of(tube) < end), _MAX_TUBES)
    timeline = line_timeline(shown, view.slots, view.at)
    for stop in view.stops:
        timeline.add_bar(Bar(stop.machine, "stop", stop.start, stop.end))
    for machine in view.machines:
        if machine.down:
            timeline.add_bar(Bar(machine.machine, "down", machine.down.start, machine.down.end, machine.reason or ""))
    return timeline


def _start_of(tube: TubeView) -> float:
    starts = [piece.cut.start for piece in tube.pieces[:1]] + [change.start for change in tube.changeovers]
    return min([*starts, tube.haul.start] if tube.haul else starts, default=0)
