"""Where each machine's time went in a recorded shift, or will go in the running plan."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from agent.line.model.view import TubeView
from agent.scheduling.stages import VEHICLE


@dataclass(frozen=True, slots=True)
class Breakdown:
    machine: str
    start: float
    end: float
    reason: str | None = None


@dataclass(slots=True)
class MachineTime:
    machine: str
    stage: str
    pieces: int = 0
    working_s: float = 0
    changeover_s: float = 0
    blocked_s: float = 0
    """Time in which a finished piece stayed on it, held or with nowhere to go."""
    down_s: float = 0

    @property
    def load_s(self) -> float:
        return self.working_s + self.changeover_s + self.down_s


def machine_times(
    stage_of: Mapping[str, str], tubes: Iterable[TubeView], breakdowns: Iterable[Breakdown] = ()
) -> list[MachineTime]:
    """One for each machine in `stage_of`. The vehicle is left out if it hauled nothing."""
    times = {name: MachineTime(name, stage) for name, stage in stage_of.items()}
    for tube in tubes:
        if tube.haul:
            times[VEHICLE].working_s += tube.haul.end - tube.haul.start
        for change in tube.changeovers:
            times[change.machine].changeover_s += change.end - change.start
        for each in (each for piece in tube.pieces for each in piece.operations):
            time = times[each.machine]
            time.pieces += 1
            time.working_s += each.end - each.start - each.paused_s
            time.blocked_s += each.left_at - each.end
    for breakdown in breakdowns:
        times[breakdown.machine].down_s += breakdown.end - breakdown.start
    return [time for time in times.values() if time.machine != VEHICLE or time.working_s]


def busiest_stage(times: Sequence[MachineTime]) -> str:
    """The stage whose machines spent the most time working, changing over or down, on average."""
    return max(
        dict.fromkeys(time.stage for time in times),
        key=lambda stage: fmean(time.load_s for time in times if time.stage == stage),
    )
