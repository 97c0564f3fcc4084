"""The overview of all lines."""

from deploy.grafana.line import AGENT, FINISH, GAP, agent_state
from deploy.grafana.panels import Column, Panel, alerts_table, figure, graph, lines_table, states
from deploy.grafana.queries import by_stage

_LINES = 'line=~"$line"'
_AGENTS = agent_state(_LINES)
_DOWN = f'sum by (line) (tubeflow_machine_state{{{_LINES}, state="down"}})'


def _now(metric: str) -> str:
    return f"max by (line) (tubeflow_{metric}{{{_LINES}}})"


def _increase(metric: str, window: str) -> str:
    return f"sum by (line) (increase(tubeflow_{metric}{{{_LINES}}}[{window}]))"


def sections() -> dict[str, list[Panel]]:
    return {"Now": _present(), "Over time": _history()}


def _present() -> list[Panel]:
    finished = f"round({_increase('tubes_finished_total', '$__range')})"
    paid = _increase("buffer_penalty_total", "$__range")
    return [
        figure("Agents not ready", "Down, or not consuming events.", f"sum(({_AGENTS}) < bool 1)", red_from=1),
        figure("Machines down", "Across the chosen lines.", f"sum({_DOWN})", red_from=1),
        figure("Tubes waiting", "Their first cut has not started.", f"sum({_now('tubes_waiting')})"),
        figure("Tubes late", "Forecast to finish after they are due.", f"sum({_now('tubes_late')})", red_from=1),
        figure("Tubes finished", "In the time range.", f"sum({finished})"),
        figure("Penalty paid", "Buffer penalty incurred in the time range.", f"sum({paid})"),
        lines_table(
            "Lines",
            "Each line's running plan, and what it finished and paid in the time range. Click a line to open it.",
            [
                Column("Agent", _AGENTS, "none", AGENT),
                Column("Makespan", _now("plan_makespan_seconds"), "s"),
                Column("Buffer penalty", _now("plan_buffer_penalty")),
                Column("Gap", _now("plan_gap_ratio"), "percentunit", GAP),
                Column(
                    "Finish", f"{_now('plan_finish_timestamp_seconds')} * 1000", "dateTimeAsLocalNoDateIfToday", FINISH
                ),
                Column("Waiting", _now("tubes_waiting")),
                Column("Late", _now("tubes_late")),
                Column("Machines down", _DOWN),
                Column("Finished", finished),
                Column("Scrapped", f"round({_increase('pieces_scrapped_total', '$__range')})"),
                Column("Penalty paid", paid),
            ],
        ),
    ]


def _history() -> list[Panel]:
    running = f'rate(tubeflow_machine_state_seconds_total{{{_LINES}, state="running"}}[$__rate_interval])'
    return [
        _by_line("Makespan", "Planned time to the end of the last piece.", _now("plan_makespan_seconds"), "s"),
        _by_line("Buffer penalty", "Paid in the hour before.", _increase("buffer_penalty_total", "1h"), "short"),
        _by_line(
            "Throughput", "Pieces finished in the hour before.", _increase("pieces_finished_total", "1h"), "short"
        ),
        _by_line(
            "Threaders running",
            "The share of the time in which a line's threaders run, on average.",
            by_stage(running, f'tubeflow_machine_info{{{_LINES}, stage="threader"}}'),
            "percentunit",
        ),
        states("Agents", "Ready means connected and consuming.", _AGENTS, "{{line}}", AGENT, width=12),
        # An agent that was never scraped raises an alert that has no line.
        alerts_table('line=~"$line|"', width=12),
    ]


def _by_line(title: str, description: str, query: str, unit: str) -> Panel:
    return graph(title, description, {"{{line}}": query}, unit, width=12)
