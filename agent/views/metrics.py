"""The `/metrics` page. Every counter exists from start-up, and a timestamp is 0 until its event has happened."""

from collections.abc import Callable, Iterable, Iterator
from importlib.metadata import version
from platform import python_version
from typing import get_args

from prometheus_client import Metric, ProcessCollector
from prometheus_client.registry import Collector

from agent.line.model.events import Cause
from agent.line.model.view import LineView
from agent.scheduling import POLICIES, Variant
from agent.views import summary
from agent.views.machine_metrics import gateway_families, machine_families, stage_families
from agent.views.metric_family import Family, by
from agent.views.service_status import ServiceStatus


class LineCollector(Collector):
    """Turns the worker's latest snapshot into metrics at each scrape, without touching the worker."""

    def __init__(self, latest: Callable[[], tuple[LineView, ServiceStatus]]) -> None:
        self._latest = latest
        self._process = ProcessCollector(namespace="tubeflow", registry=None)
        build = {"version": version("tubeflow"), "python": python_version()}
        self._build = Family("build_info", "The agent's version; always 1.", [(build, 1)])

    def describe(self) -> Iterable[Metric]:
        """Nothing, so that registering doesn't ask for a snapshot before there is one."""
        return ()

    def collect(self) -> Iterator[Metric]:
        view, status = self._latest()
        of_line = (*_plan(view), *_line(view), *machine_families(view), *stage_families(view), *_intake(view))
        for family in (*of_line, *gateway_families(status.feed), *_service(status), self._build):
            yield family.metric(view.line)
        for metric in self._process.collect():
            metric.samples = [sample._replace(labels={"line": view.line}) for sample in metric.samples]
            yield metric


def _plan(view: LineView) -> Iterator[Family]:
    plan = view.plan
    yield Family("plan_makespan_seconds", "From the time of planning to the end of the last piece.", plan.makespan_s)
    yield Family("plan_makespan_bound_seconds", "No plan can have a shorter makespan.", plan.makespan_bound_s)
    yield Family("plan_finish_timestamp_seconds", "Expected end of the last piece.", view.finish_at)
    yield Family("plan_buffer_penalty", "Buffer penalty that the plan accepts.", plan.buffer_penalty)
    yield Family("plan_late_cost", "Cost of lateness that the plan accepts.", plan.late_cost)
    yield Family("plan_hold_seconds", "Time for which the plan holds pieces before threading.", plan.hold_s)
    yield Family("plan_objective", "Makespan plus buffer penalty plus late cost.", plan.objective)
    yield Family("plan_objective_bound", "No plan can have a lower objective.", plan.lower_bound)
    yield Family("plan_gap_ratio", "Share of the objective that a better plan could save at most.", plan.gap)
    yield Family("plan_optimal", "1 if the plan is proven optimal.", plan.optimal)
    yield Family("plan_drift_seconds", "How long after its planned time the latest threading started.", view.drift_s)
    variants = by("variant", get_args(Variant), {plan.variant: 1})
    yield Family("plan_variant", "1 for the variant of the problem last solved.", variants)
    yield Family("plan_policy", "1 for the policy in use.", by("policy", POLICIES, {plan.policy: 1}))
    yield Family("plan_solve_seconds", "Time that the latest search took.", plan.solve_s)
    yield Family("plan_fallback", "1 while a simple rule stands in for the search.", plan.fallback is not None)
    yield Family("plans_total", "Plans made.", view.totals.plans)
    yield Family("solver_fallbacks_total", "Plans for which a simple rule stood in.", view.totals.fallbacks)
    yield Family("last_plan_timestamp_seconds", "When the line was last planned.", plan.planned_at)
    yield Family("last_plan_change_timestamp_seconds", "When the plan last changed.", plan.changed_at)


def _line(view: LineView) -> Iterator[Family]:
    totals = view.totals
    slots = float("inf") if view.slots is None else view.slots
    counts = summary.tube_counts(view)
    yield Family("snapshot_timestamp_seconds", "The agent's clock when it took these values.", view.at)
    yield Family("buffer_pieces", "Pieces in the rack before the threaders.", view.buffer_level)
    yield Family("buffer_slots", "Pieces that the buffer can take; +Inf without a limit.", slots)
    yield Family("buffer_penalty_total", "Buffer penalty incurred.", totals.buffer_penalty)
    yield Family("late_cost_total", "Cost of lateness incurred.", totals.late_cost)
    yield Family("hold_seconds_total", "Time that pieces were held before threading.", totals.hold_s)
    yield Family("tubes_unfinished", "Tubes on the line, waiting or in work.", counts["unfinished"])
    yield Family("tubes_waiting", "Tubes whose first cut has not started.", view.waiting_tubes)
    yield Family("tubes_late", "Tubes forecast to finish after they are due.", view.late_tubes)
    yield Family("tubes_flagged", "Tubes that an operator should check.", counts["flagged"])
    yield Family("tubes_rushed", "Unfinished tubes that were rushed.", counts["rushed"])
    yield Family("tubes_suspended", "Tubes that get no orders until they are resumed.", counts["suspended"])
    yield Family("pieces_in_rework", "Pieces whose rework is not finished.", counts["in_rework"])
    yield Family("oldest_arrival_timestamp_seconds", "Arrival of the longest-waiting tube.", view.oldest_arrival_at)
    yield Family("tubes_finished_total", "Tubes finished.", totals.tubes_finished)
    yield Family("tubes_withdrawn_total", "Tubes withdrawn unfinished.", totals.tubes_withdrawn)
    yield Family("pieces_finished_total", "Pieces that ended the last stage.", totals.pieces_finished)
    yield Family("pieces_scrapped_total", "Pieces reported as scrap.", totals.pieces_scrapped)
    yield Family("pieces_reworked_total", "Pieces sent to rework.", totals.pieces_reworked)
    yield Family(
        "pieces_missing_total", "Pieces that a machine passed over, with no report of why.", totals.pieces_missing
    )


def _intake(view: LineView) -> Iterator[Family]:
    totals = view.totals
    causes = {str(cause): count for cause, count in totals.rejected.items()}
    outcomes = {"applied": totals.applied, "duplicate": totals.duplicates, "rejected": sum(causes.values())}
    yield Family("events_total", "Events received, by what became of them.", by("outcome", outcomes, outcomes))
    yield Family("rejections_total", "Events refused and dead-lettered.", by("cause", get_args(Cause), causes))
    yield Family("wrong_clocks_total", "Events whose time came from a wrong gateway clock.", totals.wrong_clocks)
    yield Family("last_event_timestamp_seconds", "When the latest event was received.", view.last_event_at)


def _service(status: ServiceStatus) -> Iterator[Family]:
    yield Family("broker_connected", "1 while the agent is connected to the broker.", status.connected)
    yield Family("broker_reconnects_total", "Connections to the broker after the first.", status.reconnects)
    yield Family("ready", "1 while the agent is connected and consuming, as on /readyz.", status.ready)
    yield Family("outbox_orders", "Orders that the broker has not confirmed yet.", status.outbox_depth)
    yield Family("outbox_oldest_timestamp_seconds", "When the oldest of them was issued.", status.outbox_oldest_at)
    yield Family("journal_size_bytes", "Size of the journal on disk.", status.journal_bytes)
    yield Family("search_ready", "1 once the search is compiled and loaded.", status.search_ready)
    yield Family("replan_interval_seconds", "Configured time between scheduled re-plans.", status.replan_interval_s)
