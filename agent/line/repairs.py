"""When a machine that is down is expected back."""

from agent.line.model.line import Line

# Work that is ordered behind a half-cut tube is stuck for as long as the saw is. Planning without the saw costs about
# 1% on a simulated mill if it is soon back, and saves 16% if it is out for an hour and a half.
SAW_CAUTION = 6


def expected_repair(line: Line, name: str, now: float) -> float:
    state, machine = line.machines[name], line.topology.machines[name]
    if state.until and state.until > now:
        return state.until
    is_one_of_several_saws = machine.index == 0 and len(line.topology.at_stage[0]) > 1
    return now + line.rules.planning.repair_s * (SAW_CAUTION if is_one_of_several_saws else 1)
