"""The dashboard of one line, led by makespan and buffer penalty."""

from grafana_foundation_sdk.models.common import BigValueTextMode

from deploy.grafana import machines
from deploy.grafana.panels import Panel, Words, alerts_table, figure, graph
from deploy.grafana.queries import age, in_range, now, rate

AGENT: Words = {-1: ("Down", "red"), 0: ("Not ready", "orange"), 1: ("Ready", "green")}
FINISH: Words = {0: ("Line empty", "text")}
GAP: Words = {0: ("Optimal", "green")}

_NEVER: Words = {0: ("Never", "text")}


def agent_state(selector: str) -> str:
    """A key of AGENT for each line. One that reported within the last day, but not now, is down."""
    ready = f"tubeflow_ready{{{selector}}}"
    return f"max by (line) ({ready}) or max by (line) (last_over_time({ready}[1d])) * 0 - 1"


def _ago(title: str, description: str, metric: str, legend: str = "", width: int = 4) -> Panel:
    query = f"{now(metric)} * 1000"
    return figure(title, description, query, "dateTimeFromNow", words=_NEVER, legend=legend, width=width)


def sections() -> dict[str, list[Panel]]:
    return {
        "Plan": _plan(),
        "Tubes": _tubes(),
        "Machines": machines.machine_panels(),
        "Gateways": machines.gateway_panels(),
        "Agent": _agent(),
    }


def _plan() -> list[Panel]:
    makespan, penalty = now("plan_makespan_seconds"), now("plan_buffer_penalty")
    return [
        figure(
            "Makespan",
            "From the time of planning to the end of the last piece, committed work included.",
            makespan,
            "s",
        ),
        figure("Buffer penalty", "What the running plan accepts for oversize pieces that wait.", penalty),
        figure("Penalty paid", "Buffer penalty incurred in the time range.", in_range("buffer_penalty_total")),
        figure(
            "Expected finish",
            "When the last tube now on the line should be done.",
            f"{now('plan_finish_timestamp_seconds')} * 1000",
            "dateTimeAsLocalNoDateIfToday",
            words=FINISH,
        ),
        figure(
            "Gap to the bound",
            "The most that a better plan could save, as a share of the objective.",
            now("plan_gap_ratio"),
            "percentunit",
            words=GAP,
        ),
        figure("Agent", "Ready means connected and consuming.", agent_state('line="$line"'), "none", words=AGENT),
        graph(
            "Makespan and its lower bound",
            "It rises when tubes arrive or a machine breaks down, and falls as work is done.",
            {"Planned": makespan, "Lower bound": now("plan_makespan_bound_seconds")},
            "s",
            width=12,
        ),
        graph(
            "Buffer penalty, planned and paid",
            "Paying more than was planned means that holds are not obeyed, or that threading runs late.",
            {"In the plan": penalty, "Paid in the hour before": f"increase({now('buffer_penalty_total')}[1h])"},
            "short",
            width=12,
        ),
    ]


def _tubes() -> list[Panel]:
    return [
        figure("Waiting", "Tubes whose first cut has not started.", now("tubes_waiting")),
        figure("Oldest wait", "Since the longest-waiting tube arrived.", age("oldest_arrival_timestamp_seconds"), "s"),
        figure("Late", "Tubes forecast to finish after they are due.", now("tubes_late"), red_from=1),
        figure("To check", "Tubes flagged for an operator on the status page.", now("tubes_flagged"), red_from=1),
        figure("Finished", "Tubes finished in the time range.", f"round({in_range('tubes_finished_total')})"),
        figure(
            "Held",
            "Time that pieces were held before threading in the time range.",
            in_range("hold_seconds_total"),
            "s",
        ),
        figure("Rushed", "Unfinished tubes that were rushed.", now("tubes_rushed")),
        figure("Suspended", "Tubes that get no orders until they are resumed.", now("tubes_suspended")),
        figure("In rework", "Pieces whose rework is not finished.", now("pieces_in_rework")),
        figure("Reworked", "Pieces sent to rework in the time range.", f"round({in_range('pieces_reworked_total')})"),
        figure("Scrapped", "Pieces scrapped in the time range.", f"round({in_range('pieces_scrapped_total')})"),
        figure(
            "Missing",
            "Pieces that a machine passed over in the time range, with no report of why.",
            f"round({in_range('pieces_missing_total')})",
            red_from=1,
        ),
        graph(
            "Backlog",
            "A backlog that only grows means that tubes arrive faster than the line can work.",
            {"Waiting": now("tubes_waiting"), "Late": now("tubes_late")},
            "short",
        ),
        graph(
            "Throughput",
            "Finished in the hour before each point. A shorter window would mostly show single tubes.",
            {
                "Pieces an hour": f"increase({now('pieces_finished_total')}[1h])",
                "Tubes an hour": f"increase({now('tubes_finished_total')}[1h])",
            },
            "short",
        ),
        graph(
            "Buffer and racks",
            "Pieces waiting before each stage, and the slots if they are limited. A full rack blocks the stage before.",
            {"Before {{stage}}": now("rack_pieces"), "Slots before {{stage}}": f"{now('rack_slots')} < +Inf"},
            "short",
        ),
    ]


def _agent() -> list[Panel]:
    return [
        _ago("Last event", "When the latest event was received.", "last_event_timestamp_seconds"),
        _ago("Last plan", "When the line was last planned.", "last_plan_timestamp_seconds"),
        _ago(
            "Last report", "When each machine last reported.", "machine_last_report_timestamp_seconds", "{{machine}}", 7
        ),
        figure(
            "Broker",
            "The agent's connection to RabbitMQ.",
            now("broker_connected"),
            "none",
            words={0: ("Lost", "red"), 1: ("Connected", "green")},
            width=3,
        ),
        _label("Variant", "The kind of problem that was last solved.", f"{now('plan_variant')} == 1", "variant"),
        _label("Version", "The agent's release.", now("build_info"), "version"),
        graph(
            "Events and orders",
            "Events by what became of them, and orders that the broker confirmed.",
            {
                "Events {{outcome}}": f"60 * {rate('events_total')}",
                "Orders to {{machine}}": f"60 * {rate('orders_total')}",
            },
            "opm",
        ),
        graph(
            "Rejections by cause",
            "Events refused and dead-lettered. `tubeflow dead-letters` lists them.",
            {"{{cause}}": f"60 * {rate('rejections_total')}"},
            "opm",
        ),
        alerts_table('line="$line"', width=8),
        graph("Search time", "How long the latest search took.", {"Search": now("plan_solve_seconds")}, "s", width=6),
        graph(
            "Plans and fallbacks",
            "A fallback is a plan for which a simple rule stood in for the search.",
            {"Plans": f"60 * {rate('plans_total')}", "Fallbacks": f"60 * {rate('solver_fallbacks_total')}"},
            "opm",
            width=6,
        ),
        graph("Outbox", "Orders not yet confirmed. Normally 0.", {"Orders": now("outbox_orders")}, "short", width=6),
        graph(
            "Memory and journal",
            "Both should level off.",
            {"Resident memory": now("process_resident_memory_bytes"), "Journal": now("journal_size_bytes")},
            "bytes",
            width=6,
        ),
    ]


def _label(title: str, description: str, query: str, label: str) -> Panel:
    """Shows a label's value instead of a number."""
    panel = figure(title, description, query, "none", legend=f"{{{{{label}}}}}", width=3)
    return panel.text_mode(BigValueTextMode.NAME)
