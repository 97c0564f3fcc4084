"""Reading the options of `tubeflow simulate` that are more than a number."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar, get_args

from agent.errors import InputError
from agent.files.values import shown
from agent.files.wording import suggestion
from agent.line.model.topology import Topology
from agent.simulator.conditions import ChangeoverState, Conditions, ReportLevel

LEVELS: tuple[ReportLevel, ...] = get_args(ReportLevel)
CHANGEOVER_STATES: tuple[ChangeoverState, ...] = get_args(ChangeoverState)
REPORTS_HELP = (
    f"One of {', '.join(LEVELS)}. MACHINE=LEVEL is for one machine or stage, and LEVEL@SECONDS is for all machines "
    "from then on. Repeatable. Default: pieces."
)
SLOWEST_PACE, FASTEST_PACE = 100, 0.01
_NUMBER = r"\s*(\d+\.?\d*|\.\d+)\s*"

Choice = TypeVar("Choice", bound=str)


def read_paces(text: str) -> tuple[float, float]:
    if found := re.fullmatch(f"{_NUMBER}(?:-{_NUMBER})?", text):
        low, high = float(found[1]), float(found[2] or found[1])
        if FASTEST_PACE <= low <= high <= SLOWEST_PACE:
            return low, high
    raise InputError(
        f"--pace must be a number from {FASTEST_PACE} to {SLOWEST_PACE}, or a range such as 0.7-1.3, not {shown(text)}"
    )


def read_changeover_state(text: str) -> ChangeoverState:
    return _choice("--changeover-state", text, CHANGEOVER_STATES)


def with_reports(conditions: Conditions, entries: Sequence[str], topology: Topology) -> Conditions:
    """Apply each `--reports LEVEL`, `--reports MACHINE=LEVEL` and `--reports LEVEL@SECONDS`."""
    everywhere, later = conditions.reports, []
    by_machine: dict[str, ReportLevel] = {}
    for entry in entries:
        name, named, rest = entry.rpartition("=")
        word, timed, after = rest.partition("@")
        level = _choice("--reports", word, LEVELS)
        if timed and (named or not re.fullmatch(_NUMBER, after)):
            raise InputError(f"--reports {entry}: a change in mid-shift is for all machines, as in states@3600")
        if timed:
            later.append((float(after), level))
        elif not named:
            everywhere = level
        elif machines := topology.named(name.strip()):
            by_machine |= {machine.name: level for machine in machines}
        else:
            hint = suggestion(name, topology.machines)
            raise InputError(f"--reports {entry}: the line has no machine or stage {shown(name)}{hint}")
    return replace(conditions, reports=everywhere, reports_by_machine=by_machine, reports_later=tuple(sorted(later)))


def _choice(flag: str, text: str, choices: Sequence[Choice]) -> Choice:
    for choice in choices:
        if choice == text.strip().lower():
            return choice
    raise InputError(f"{flag} must be one of {', '.join(choices)}, not {shown(text)}{suggestion(text, choices)}")
