"""Which lanes a chart has, and how high they are. A mill's are lower, so that all its machines fit one screen."""

from dataclasses import dataclass
from typing import NamedTuple

from agent.scheduling.stages import CUTTER, THREADER, VEHICLE
from agent.views.text import machine_name, shorten, width_em

_NAME_SIZE = 12
_AXIS_HEIGHT = 15
_RIGHT = 4
_LEAST_LEFT = 74
_MOST_LEFT_SHARE = 0.13


class LaneMachine(NamedTuple):
    name: str
    stage: str
    conveyor: bool = False


class LaneSizes(NamedTuple):
    caption: int
    bar: int
    conveyor_bar: int
    stage_gap: int
    font: float
    piece: int
    """The least width of a usual piece. A mill's may each belong to another tube, and then need a caption each."""


_CLASSIC = LaneSizes(caption=21, bar=27, conveyor_bar=27, stage_gap=0, font=12, piece=22)
_MILL = LaneSizes(caption=15, bar=18, conveyor_bar=14, stage_gap=4, font=10.5, piece=32)


class Track(NamedTuple):
    """Where a lane's bars lie. Captions and penalties sit above `y`. The buffer's has no machine."""

    machine: LaneMachine | None
    label: str
    y: int
    height: int
    captioned: bool


@dataclass(frozen=True, slots=True)
class Lanes:
    """A lane for each machine, upstream first, with the buffer's before the threaders'. Sizes are in SVG units."""

    machines: tuple[LaneMachine, ...]
    slots: int | None
    width: int

    @property
    def compact(self) -> bool:
        return sum(machine.stage != VEHICLE for machine in self.machines) > 2

    @property
    def sizes(self) -> LaneSizes:
        return _MILL if self.compact else _CLASSIC

    @property
    def left(self) -> int:
        """The room for the lanes' names."""
        wanted = max(width_em(machine.name) for machine in self.machines) * _NAME_SIZE + 9
        return round(max(min(wanted, self.width * _MOST_LEFT_SHARE), _LEAST_LEFT))

    @property
    def plot_width(self) -> int:
        return self.width - self.left - _RIGHT

    @property
    def pacing(self) -> tuple[str, ...]:
        """The stages whose usual piece sets the chart's scale."""
        return (THREADER,) if self.compact else (CUTTER, THREADER)

    def legible_s(self, piece_s: float) -> float:
        """The most time that fits a row in which a usual piece can still be read."""
        return piece_s * self.plot_width / self.sizes.piece

    def tracks(self) -> list[Track]:
        sizes, room_em = self.sizes, self.left / _NAME_SIZE
        tracks: list[Track] = []
        y, stage = _AXIS_HEIGHT, self.machines[0].stage
        for machine in self.machines:
            if machine.stage != stage:
                y, stage = y + sizes.stage_gap, machine.stage
                if stage == THREADER:
                    tracks.append(Track(None, "Buffer", y + sizes.caption, sizes.bar, captioned=True))
                    y += sizes.caption + sizes.bar + sizes.stage_gap
            # A conveyor follows the stage before it piece by piece, so it needs no names of its own.
            plain = machine.conveyor and machine.stage != THREADER
            above, height = (3, sizes.conveyor_bar) if plain else (sizes.caption, sizes.bar)
            tracks.append(Track(machine, shorten(machine_name(machine.name), room_em), y + above, height, not plain))
            y += above + height
        return tracks
