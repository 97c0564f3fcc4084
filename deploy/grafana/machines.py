"""The line dashboard's panels for machines and gateways. They name no machine, so they fit any line."""

from deploy.grafana.panels import Panel, Words, figure, graph, states
from deploy.grafana.queries import by_stage, now, rate

_STATE: Words = {1: ("Running", "green"), 2: ("Idle", "blue"), 3: ("Down", "red"), 4: ("Changeover", "purple")}
_BOTTLENECK: Words = {0: (" ", "transparent"), 1: ("Bottleneck", "orange")}
_GATEWAY: Words = {0: ("Online", "green"), 1: ("Offline", "red")}


def machine_panels() -> list[Panel]:
    state_code = " + ".join(
        f"{code} * max by (machine) ({now('machine_state', _state(word.lower()))})"
        for code, (word, _) in _STATE.items()
    )
    running = rate("machine_state_seconds_total", _state("running"))
    bottleneck = f"max by (stage) ({now('plan_bottleneck')})"
    return [
        states("Machine states", "As reported, or else as assumed.", state_code, "{{machine}}", _STATE, width=16),
        states("Bottleneck", "The stage that limits the running plan.", bottleneck, "{{stage}}", _BOTTLENECK, width=8),
        graph(
            "Time running, by stage",
            "The share of the time in which a stage's machines run, on average.",
            {"{{stage}}": by_stage(running, now("machine_info"))},
            "percentunit",
        ),
        graph(
            "Time down and changing over",
            "The share of each machine's time.",
            {
                f"{{{{machine}}}} {state}": rate("machine_state_seconds_total", _state(state))
                for state in ("down", "changeover")
            },
            "percentunit",
        ),
        graph(
            "Holds",
            "The time spent holding pieces for a threader, as a share of one machine's time.",
            {"Holding": rate("hold_seconds_total")},
            "percentunit",
        ),
        graph(
            "Drift from the recipes",
            "How much longer than its recipe a piece takes on each machine. Plans already allow for it.",
            {"{{machine}}": f"{now('machine_drift_ratio')} - 1"},
            "percentunit",
        ),
        graph(
            "Drift of changeovers",
            "How much longer than the config says a changeover takes on each machine.",
            {"{{machine}}": f"{now('machine_changeover_drift_ratio')} - 1"},
            "percentunit",
        ),
        graph(
            "Drift from the plan",
            "How long after its planned time the latest threading started.",
            {"Drift": now("plan_drift_seconds")},
            "s",
        ),
    ]


def gateway_panels() -> list[Panel]:
    offline, problems = now("gateway_offline"), now("tag_problem")
    return [
        figure("Offline", "Gateways whose last will or death came.", _count(offline), red_from=1, height=8),
        figure("Tags to check", "The status page names each tag's problem.", _count(problems), red_from=1, height=8),
        states("Gateways", "A line without `[[sources]]` has none.", offline, "{{gateway}}", _GATEWAY, width=8),
        graph(
            "Tag problems",
            "The runbook's entry TubeflowTagProblem explains each kind.",
            {"{{problem}}": f"sum by (problem) ({problems})"},
            "short",
        ),
    ]


def _state(state: str) -> str:
    return f'state="{state}"'


def _count(query: str) -> str:
    """0 on a line without gateways, but nothing while its agent is down."""
    return f"sum({query}) or 0 * sum({now('build_info')})"
