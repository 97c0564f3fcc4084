"""The dashboard of one line, led by makespan and buffer penalty."""

from grafana_foundation_sdk.models.common import BigValueTextMode

from deploy.grafana.panels import Panel, Words, alerts_table, figure, graph, states

AGENT: Words = {-1: ("Down", "red"), 0: ("Not ready", "orange"), 1: ("Ready", "green")}
FINISH: Words = {0: ("Line empty", "text")}
GAP: Words = {0: ("Optimal", "green")}

_MACHINE: Words = {1: ("Running", "green"), 2: ("Idle", "blue"), 3: ("Down", "red")}
_NEVER: Words = {0: ("Never", "text")}


def agent_state(selector: str) -> str:
    """A key of AGENT for each line. One that reported within the last day, but not now, is down."""
    ready = f"tubeflow_ready{{{selector}}}"
    return f"max by (line) ({ready}) or max by (line) (last_over_time({ready}[1d])) * 0 - 1"


def _now(metric: str, labels: str = "") -> str:
    return f'tubeflow_{metric}{{line="$line"{labels and ", "}{labels}}}'


def _rate(metric: str, labels: str = "") -> str:
    return f"rate({_now(metric, labels)}[$__rate_interval])"


def _in_range(metric: str) -> str:
    return f"sum(increase({_now(metric)}[$__range]))"


def _age(metric: str) -> str:
    """By the agent's clock, and 0 while the timestamp is unset."""
    return f"({_now('snapshot_timestamp_seconds')} - {_now(metric)}) * ({_now(metric)} > bool 0)"


def _ago(title: str, description: str, metric: str, legend: str = "", width: int = 4) -> Panel:
    query = f"{_now(metric)} * 1000"
    return figure(title, description, query, "dateTimeFromNow", words=_NEVER, legend=legend, width=width)


def sections() -> dict[str, list[Panel]]:
    return {"Plan": _plan(), "Tubes": _tubes(), "Machines": _machines(), "Agent": _agent()}


def _plan() -> list[Panel]:
    makespan, penalty = _now("plan_makespan_seconds"), _now("plan_buffer_penalty")
    return [
        figure("Makespan", "From the time of planning to the last threading, committed work included.", makespan, "s"),
        figure("Buffer penalty", "What the running plan accepts for oversize pieces that wait.", penalty),
        figure("Penalty paid", "Buffer penalty incurred in the time range.", _in_range("buffer_penalty_total")),
        figure(
            "Expected finish",
            "When the last tube now on the line should be threaded.",
            f"{_now('plan_finish_timestamp_seconds')} * 1000",
            "dateTimeAsLocalNoDateIfToday",
            words=FINISH,
        ),
        figure(
            "Gap to the bound",
            "The most that a better plan could save, as a share of the objective.",
            _now("plan_gap_ratio"),
            "percentunit",
            words=GAP,
        ),
        figure("Agent", "Ready means connected and consuming.", agent_state('line="$line"'), "none", words=AGENT),
        graph(
            "Makespan and its lower bound",
            "It rises when tubes arrive or a machine breaks down, and falls as work is done.",
            {"Planned": makespan, "Lower bound": _now("plan_makespan_bound_seconds")},
            "s",
            width=12,
        ),
        graph(
            "Buffer penalty, planned and paid",
            "Paying more than was planned means that holds are not obeyed, or that the threader runs late.",
            {"In the plan": penalty, "Paid in the hour before": f"increase({_now('buffer_penalty_total')}[1h])"},
            "short",
            width=12,
        ),
    ]


def _tubes() -> list[Panel]:
    return [
        figure("Waiting", "Tubes whose first cut has not started.", _now("tubes_waiting")),
        figure("Oldest wait", "Since the longest-waiting tube arrived.", _age("oldest_arrival_timestamp_seconds"), "s"),
        figure("Late", "Tubes forecast to finish after they are due.", _now("tubes_late"), red_from=1),
        figure("To check", "Tubes flagged for an operator on the status page.", _now("tubes_flagged"), red_from=1),
        figure("Finished", "Tubes finished in the time range.", f"round({_in_range('tubes_finished_total')})"),
        figure(
            "Held", "Time that pieces were held on the cutter in the time range.", _in_range("hold_seconds_total"), "s"
        ),
        graph(
            "Backlog",
            "A backlog that only grows means that tubes arrive faster than the line can work.",
            {"Waiting": _now("tubes_waiting"), "Late": _now("tubes_late")},
            "short",
        ),
        graph(
            "Throughput",
            "Finished in the hour before each point. A shorter window would mostly show single tubes.",
            {
                "Pieces an hour": f"increase({_now('pieces_finished_total')}[1h])",
                "Tubes an hour": f"increase({_now('tubes_finished_total')}[1h])",
            },
            "short",
        ),
        graph(
            "Buffer level",
            "Pieces between cutter and threader, and the slots if they are limited. A full buffer blocks the cutter.",
            {"Pieces": _now("buffer_pieces"), "Slots": f"{_now('buffer_slots')} < +Inf"},
            "short",
        ),
    ]


def _machines() -> list[Panel]:
    state_code = " + ".join(
        f"{code} * max by (machine) ({_now('machine_state', _state(word.lower()))})"
        for code, (word, _) in _MACHINE.items()
    )
    return [
        states("Machine states", "As reported, or else as assumed.", state_code, "{{machine}}", _MACHINE, width=16),
        graph(
            "Time running and down",
            "The share of each machine's time. The one that runs most is the bottleneck.",
            {
                f"{{{{machine}}}} {state}": _rate("machine_state_seconds_total", _state(state))
                for state in ("running", "down")
            },
            "percentunit",
        ),
        graph(
            "Drift from the plan",
            "How long after its ordered time the latest threading started. Steady drift means that recipes are off.",
            {"Drift": _now("plan_drift_seconds")},
            "s",
            width=12,
        ),
        graph(
            "Holds",
            "The share of the cutter's time spent holding a piece for the threader.",
            {"Holding": _rate("hold_seconds_total")},
            "percentunit",
            width=12,
        ),
    ]


def _state(state: str) -> str:
    return f'state="{state}"'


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
            _now("broker_connected"),
            "none",
            words={0: ("Lost", "red"), 1: ("Connected", "green")},
            width=3,
        ),
        _label("Variant", "The kind of problem that was last solved.", f"{_now('plan_variant')} == 1", "variant"),
        _label("Version", "The agent's release.", _now("build_info"), "version"),
        graph(
            "Events and orders",
            "Events by what became of them, and orders that the broker confirmed.",
            {
                "Events {{outcome}}": f"60 * {_rate('events_total')}",
                "Orders to the {{machine}}": f"60 * {_rate('orders_total')}",
            },
            "opm",
        ),
        graph(
            "Rejections by cause",
            "Events refused and dead-lettered. `tubeflow dead-letters` lists them.",
            {"{{cause}}": f"60 * {_rate('rejections_total')}"},
            "opm",
        ),
        alerts_table('line="$line"', width=8),
        graph("Search time", "How long the latest search took.", {"Search": _now("plan_solve_seconds")}, "s", width=6),
        graph(
            "Plans and fallbacks",
            "A fallback is a plan for which Algorithm 1 stood in for the search.",
            {"Plans": f"60 * {_rate('plans_total')}", "Fallbacks": f"60 * {_rate('solver_fallbacks_total')}"},
            "opm",
            width=6,
        ),
        graph("Outbox", "Orders not yet confirmed. Normally 0.", {"Orders": _now("outbox_orders")}, "short", width=6),
        graph(
            "Memory and journal",
            "Both should level off.",
            {"Resident memory": _now("process_resident_memory_bytes"), "Journal": _now("journal_size_bytes")},
            "bytes",
            width=6,
        ),
    ]


def _label(title: str, description: str, query: str, label: str) -> Panel:
    """Shows a label's value instead of a number."""
    panel = figure(title, description, query, "none", legend=f"{{{{{label}}}}}", width=3)
    return panel.text_mode(BigValueTextMode.NAME)
