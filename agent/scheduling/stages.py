"""A mill's layout: its stages in order, and the machines of each."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

MAX_STAGES = 50
MAX_MACHINES = 100


class _Model(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class StageMachine(_Model):
    """One machine of a stage."""

    name: Annotated[str, Field(min_length=1, max_length=64)]
    speed: Annotated[float, Field(ge=0.001, le=1000)] = 1.0
    """A piece's time on this machine is its time at the stage divided by this."""
    products: tuple[str, ...] | None = None
    """The products that it can make; all, if left out."""


class Stage(_Model):
    """A step that every piece passes, on one of its machines."""

    name: Annotated[str, Field(min_length=1, max_length=64)]
    machines: Annotated[tuple[StageMachine, ...], Field(min_length=1, max_length=MAX_MACHINES)]
    conveyor: bool = False
    """Its one machine takes pieces as the stage before finishes them, and gets no orders."""
    time_s: Annotated[float, Field(ge=0, le=7 * 86_400)] | None = None
    """The time of a piece that names none for this stage."""
    slots: Annotated[int, Field(ge=0, le=1_000_000_000)] | None = None
    """How many pieces the rack before this stage holds. The threaders' rack is the `buffer`."""


def check_stages(stages: Sequence[Stage]) -> None:
    """Raise a ValueError that names the place and cause if no piece could pass these stages."""
    names = [stage.name for stage in stages]
    if names[:1] != ["cutter"] or "threader" not in names:
        raise ValueError("the first stage must be named 'cutter', and a later one 'threader'")
