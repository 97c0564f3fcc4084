"""The `/metrics` page. Every series exists from start-up, and a timestamp is 0 until its event has happened."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from importlib.metadata import version
from platform import python_version
from typing import NamedTuple, get_args

from prometheus_client import Metric, ProcessCollector
from prometheus_client.registry import Collector

from agent.line.model.events import Cause, State
from agent.line.model.view import LineView, MachineView
from agent.scheduling import POLICIES, Machine, Variant
from agent.views.service_status import ServiceStatus

_MACHINES: tuple[Machine, ...] = get_args(Machine)
_STATES: tuple[State, ...] = get_args(State)

_Samples = list[tuple[dict[str, str], float]]


class _Family(NamedTuple):
    """A counter if its name ends in `_total`, else a gauge."""

    name: str
    meaning: str
    value: float | _Samples | None


class LineCollector(Collector):
    """Turns the worker's latest snapshot into metrics at each scrape, without touching the worker."""

    def __init__(self, latest: Callable[[], tuple[LineView, ServiceStatus]]) -> None:
        self._latest = latest
        self._process = ProcessCollector(namespace="tubeflow", registry=None)
        build = {"version": version("tubeflow"), "python": python_version()}
        self._build = _Family("build_info", "The agent's version; always 1.", [(build, 1)])

    def describe(self) -> Iterable[Metric]:
        """Nothing, so that registering doesn't ask for a snapshot before there is one."""
        return ()

    def collect(self) -> Iterator[Metric]:
        view, status = self._latest()
        for family in (*_plan(view), *_line(view), *_machines(view), *_intake(view), *_service(status), self._build):
            yield _metric(family, view.line)
        for metric in self._process.collect():
            metric.samples = [sample._replace(labels={"line": view.line}) for sample in metric.samples]
            yield metric


def _metric(family: _Family, line: str) -> Metric:
    name = f"tubeflow_{family.name}"
    metric = Metric(name.removesuffix("_total"), family.meaning, "counter" if name.endswith("_total") else "gauge")
    samples = family.value if isinstance(family.value, list) else [({}, family.value or 0)]
    for labels, value in samples:
        metric.add_sample(name, {"line": line, **labels}, value)
    return metric


def _by(label: str, names: Iterable[str], values: Mapping[str, float]) -> _Samples:
    return [({label: name}, values.get(name, 0)) for name in names]


def _plan(view: LineView) -> Iterator[_Family]:
    plan = view.plan
    yield _Family("plan_makespan_seconds", "From the time of planning to the last threading.", plan.makespan_s)
    yield _Family("plan_makespan_bound_seconds", "No plan can have a shorter makespan.", plan.makespan_bound_s)
    yield _Family("plan_finish_timestamp_seconds", "Expected end of the last threading.", view.finish_at)
    yield _Family("plan_buffer_penalty", "Buffer penalty that the plan accepts.", plan.buffer_penalty)
    yield _Family("plan_late_cost", "Cost of lateness that the plan accepts.", plan.late_cost)
    yield _Family("plan_hold_seconds", "Time for which the plan holds pieces on the cutter.", plan.hold_s)
    yield _Family("plan_objective", "Makespan plus buffer penalty plus late cost.", plan.objective)
    yield _Family("plan_objective_bound", "No plan can have a lower objective.", plan.lower_bound)
    yield _Family("plan_gap_ratio", "Share of the objective that a better plan could save at most.", plan.gap)
    yield _Family("plan_optimal", "1 if the plan is proven optimal.", plan.optimal)
    yield _Family("plan_drift_seconds", "How long after its ordered time the latest threading started.", view.drift_s)
    variants = _by("variant", get_args(Variant), {plan.variant: 1})
    yield _Family("plan_variant", "1 for the variant of the problem last solved.", variants)
    yield _Family("plan_policy", "1 for the policy in use.", _by("policy", POLICIES, {plan.policy: 1}))
    yield _Family("plan_solve_seconds", "Time that the latest search took.", plan.solve_s)
    yield _Family("plan_fallback", "1 while Algorithm 1 stands in for the search.", plan.fallback is not None)
    yield _Family("plans_total", "Plans made.", view.totals.plans)
    yield _Family("solver_fallbacks_total", "Plans for which Algorithm 1 stood in.", view.totals.fallbacks)
    yield _Family("last_plan_timestamp_seconds", "When the line was last planned.", plan.planned_at)
    yield _Family("last_plan_change_timestamp_seconds", "When the plan last changed.", plan.changed_at)


def _line(view: LineView) -> Iterator[_Family]:
    totals = view.totals
    slots = float("inf") if view.slots is None else view.slots
    flagged = sum(tube.flag is not None for tube in view.tubes)
    yield _Family("snapshot_timestamp_seconds", "The agent's clock when it took these values.", view.at)
    yield _Family("buffer_pieces", "Pieces waiting between cutter and threader.", view.buffer_level)
    yield _Family("buffer_slots", "Pieces that the buffer can take; +Inf without a limit.", slots)
    yield _Family("buffer_penalty_total", "Buffer penalty incurred.", totals.buffer_penalty)
    yield _Family("late_cost_total", "Cost of lateness incurred.", totals.late_cost)
    yield _Family("hold_seconds_total", "Time that pieces were held on the cutter.", totals.hold_s)
    yield _Family("tubes_unfinished", "Tubes on the line, waiting or in work.", len(view.tubes))
    yield _Family("tubes_waiting", "Tubes whose first cut has not started.", view.waiting_tubes)
    yield _Family("tubes_late", "Tubes forecast to finish after they are due.", view.late_tubes)
    yield _Family("tubes_flagged", "Tubes that an operator should check.", flagged)
    yield _Family("oldest_arrival_timestamp_seconds", "Arrival of the longest-waiting tube.", view.oldest_arrival_at)
    yield _Family("tubes_finished_total", "Tubes finished.", totals.tubes_finished)
    yield _Family("tubes_withdrawn_total", "Tubes withdrawn unfinished.", totals.tubes_withdrawn)
    yield _Family("pieces_finished_total", "Pieces threaded.", totals.pieces_finished)


def _machines(view: LineView) -> Iterator[_Family]:
    # A line shows its vehicle only once it hauls, but the vehicle's series exist before that.
    known = {machine.machine: machine for machine in view.machines}

    def each(value: Callable[[MachineView], float | None]) -> _Samples:
        return _by("machine", _MACHINES, {name: value(machine) or 0 for name, machine in known.items()})

    states: _Samples = []
    seconds: _Samples = []
    for name in _MACHINES:
        machine = known.get(name)
        for state in _STATES:
            labels: dict[str, str] = {"machine": name, "state": state}
            states.append((labels, state == (machine.state if machine else "idle")))
            seconds.append((labels, machine.seconds_in.get(state, 0) if machine else 0))
    yield _Family("machine_state", "1 for the state that the machine is in.", states)
    yield _Family("machine_state_seconds_total", "Time that the machine spent in each state.", seconds)
    yield _Family("machine_silent", "1 while a progress report is overdue.", each(lambda machine: machine.silent))
    yield _Family(
        "machine_reports_progress",
        "1 if progress is reported, 0 if it is assumed.",
        each(lambda machine: machine.reports_progress),
    )
    yield _Family(
        "machine_last_report_timestamp_seconds",
        "When the machine last reported.",
        each(lambda machine: machine.last_report_at),
    )
    yield _Family(
        "machine_down_since_timestamp_seconds",
        "When the machine broke down; 0 while it is up.",
        each(lambda machine: machine.down.start if machine.down else 0),
    )


def _intake(view: LineView) -> Iterator[_Family]:
    totals = view.totals
    causes = {str(cause): count for cause, count in totals.rejected.items()}
    orders = {str(machine): count for machine, count in totals.orders.items()}
    outcomes = {"applied": totals.applied, "duplicate": totals.duplicates, "rejected": sum(causes.values())}
    yield _Family("events_total", "Events received, by what became of them.", _by("outcome", outcomes, outcomes))
    yield _Family("rejections_total", "Events refused and dead-lettered.", _by("cause", get_args(Cause), causes))
    yield _Family("wrong_clocks_total", "Events whose time came from a wrong gateway clock.", totals.wrong_clocks)
    yield _Family("last_event_timestamp_seconds", "When the latest event was received.", view.last_event_at)
    yield _Family("orders_total", "Orders confirmed by the broker.", _by("machine", _MACHINES, orders))


def _service(status: ServiceStatus) -> Iterator[_Family]:
    yield _Family("broker_connected", "1 while the agent is connected to the broker.", status.connected)
    yield _Family("broker_reconnects_total", "Connections to the broker after the first.", status.reconnects)
    yield _Family("ready", "1 while the agent is connected and consuming, as on /readyz.", status.ready)
    yield _Family("outbox_orders", "Orders that the broker has not confirmed yet.", status.outbox_depth)
    yield _Family("outbox_oldest_timestamp_seconds", "When the oldest of them was issued.", status.outbox_oldest_at)
    yield _Family("journal_size_bytes", "Size of the journal on disk.", status.journal_bytes)
    yield _Family("search_ready", "1 once the search is compiled and loaded.", status.search_ready)
    yield _Family("replan_interval_seconds", "Configured time between scheduled re-plans.", status.replan_interval_s)
