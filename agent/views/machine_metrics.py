"""The metrics of each machine, rack, gateway and tag."""

from collections.abc import Callable, Iterator
from typing import get_args

from agent.ingest.health import TAG_PROBLEMS, FeedHealth
from agent.line.model.events import State
from agent.line.model.view import LineView, MachineView, Reporting
from agent.views import summary
from agent.views.metric_family import Family, Samples, by

_STATES: tuple[State, ...] = get_args(State)
_LEVELS: tuple[Reporting, ...] = get_args(Reporting)


def machine_families(view: LineView) -> Iterator[Family]:
    machines = view.machines

    def each(value: Callable[[MachineView], float | None]) -> Samples:
        return [({"machine": machine.machine}, value(machine) or 0) for machine in machines]

    stages: Samples = [({"machine": m.machine, "stage": m.stage}, 1) for m in machines]
    states: Samples = [({"machine": m.machine, "state": s}, s == m.state) for m in machines for s in _STATES]
    seconds: Samples = [({"machine": m.machine, "state": s}, m.seconds_in.get(s, 0)) for m in machines for s in _STATES]
    levels: Samples = [({"machine": m.machine, "level": lv}, lv == m.reporting) for m in machines for lv in _LEVELS]
    products: Samples = [
        ({"machine": m.machine, "product": name}, pace) for m in machines for name, pace in m.pace_by_product.items()
    ]
    down_since = each(lambda m: m.down.start if m.down else 0)
    yield Family("machine_info", "The machine's stage; always 1.", stages)
    yield Family("machine_state", "1 for the state that the machine is in.", states)
    yield Family("machine_state_seconds_total", "Time that the machine spent in each state.", seconds)
    yield Family("machine_silent", "1 while a progress report is overdue.", each(lambda m: m.silent))
    yield Family("machine_reports_progress", "1 if progress is reported, else 0.", each(lambda m: m.reports_progress))
    yield Family("machine_reporting", "1 for how much the machine's reports say.", levels)
    yield Family("machine_last_report_timestamp_seconds", "When it last reported.", each(lambda m: m.last_report_at))
    yield Family("machine_down_since_timestamp_seconds", "When it broke down; 0 while it is up.", down_since)
    yield Family("machine_drift_ratio", "Learned true time of a piece over its recipe time.", each(lambda m: m.pace))
    yield Family("machine_product_drift_ratio", "The same for one product, once it has been timed.", products)
    yield Family("machine_changeover_drift_ratio", "The same for changeovers.", each(lambda m: m.changeover_pace))
    yield Family(
        "machine_spread_ratio", "Standard deviation of a piece's time over that time.", each(lambda m: m.spread)
    )
    yield Family("machine_drift_samples", "Reports that the learned time rests on.", each(lambda m: m.samples))
    yield Family("orders_total", "Orders confirmed by the broker.", each(lambda m: view.totals.orders.get(m.machine)))


def stage_families(view: LineView) -> Iterator[Family]:
    stages = dict.fromkeys(machine.stage for machine in view.machines)
    levels = {rack.stage: rack.level for rack in view.racks}
    slots = {rack.stage: float("inf") if rack.slots is None else rack.slots for rack in view.racks}
    bottleneck = by("stage", stages, {summary.bottleneck(view) or "": 1})
    yield Family("plan_bottleneck", "1 for the stage that limits the plan.", bottleneck)
    yield Family("rack_pieces", "Pieces in the rack before the stage.", by("stage", levels, levels))
    yield Family("rack_slots", "Pieces that the rack can take; +Inf without a limit.", by("stage", slots, slots))


def gateway_families(feed: FeedHealth) -> Iterator[Family]:
    tags = [({"source": tag.source, "role": tag.role, "tag": tag.tag}, tag) for tag in feed.tags]
    offline: Samples = [({"gateway": gateway.name}, gateway.offline) for gateway in feed.gateways]
    good: Samples = [(labels, tag.quality == "good") for labels, tag in tags]
    seen: Samples = [(labels, tag.seen_at or 0) for labels, tag in tags]
    problems: Samples = [
        ({**labels, "problem": problem}, problem == tag.problem) for labels, tag in tags for problem in TAG_PROBLEMS
    ]
    yield Family("gateway_offline", "1 from a gateway's last will or death until it is heard again.", offline)
    yield Family("tag_good", "1 if the tag's last sample had good quality.", good)
    yield Family("tag_last_seen_timestamp_seconds", "When the tag's last sample was received.", seen)
    yield Family("tag_problem", "1 for the problem that the tag has, if any.", problems)
