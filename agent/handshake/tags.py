"""The tags that go to a PLC, and those that come back."""

from dataclasses import dataclass
from enum import IntEnum

from pydantic import BaseModel, Field

MAX_NUMBER = 2**31 - 1
"""A PLC's DINT."""


class StepKind(IntEnum):
    NOTHING = 0
    PIECE = 1
    CHANGEOVER = 2
    HAUL = 3


@dataclass(frozen=True)
class WorkStep:
    """One thing for a machine to do."""

    kind: StepKind = StepKind.NOTHING
    tube_id: str = ""
    piece_id: str = ""
    product: str = ""
    heat: str = ""
    attempt: int = 0
    hold: bool = False
    flagged: bool = False


class PlcAnswer(BaseModel):
    """The PLC's side of the handshake. A gateway may send its other tags along."""

    request: bool = Field(alias="Request")
    """It is ready for a step."""
    ack: int = Field(alias="Ack", ge=-MAX_NUMBER, lt=MAX_NUMBER)
    """The number of the last offer that it took, or minus that of one that it dropped."""


def offer_tags(number: int, step: WorkStep, withdrawn: bool) -> dict[str, str | int | bool]:
    """The tags in the order in which they must be written.

    A write may take several packets. The number comes first and last, so a PLC knows that all between is whole.
    """
    return {
        "Offer": number,
        "Cancel": withdrawn,
        "Kind": int(step.kind),
        "Attempt": step.attempt,
        "Hold": step.hold,
        "Flag": step.flagged,
        "OrderTube": step.tube_id,
        "OrderPiece": step.piece_id,
        "OrderProduct": step.product,
        "OrderHeat": step.heat,
        "OfferEnd": number,
    }
