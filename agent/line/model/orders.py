"""What the line tells the machines."""

import math
from datetime import UTC, datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

Kind = Literal["haul", "cut", "thread", "work", "cancel"]
_PLANNED = "When it is expected to start"


def whole_ms(at: float) -> float:
    """Round down to the precision of an order, so that "not before" never delays planned work."""
    return math.floor(at * 1000 + 0.001) / 1000


def iso(at: float) -> str:
    """Write a time in UTC, with a fraction only if it has one."""
    text = datetime.fromtimestamp(at, UTC).replace(tzinfo=None).isoformat()
    return f"{text.removesuffix('000') if '.' in text else text}Z"


class _OrderPart(BaseModel):
    model_config = ConfigDict(frozen=True, validate_by_name=True, serialize_by_alias=True)


class OrderedChangeover(_OrderPart):
    """The change of product that an order begins with."""

    from_: str = Field(alias="from")
    to: str
    duration_s: float


class OrderedPiece(_OrderPart):
    """One piece of an order."""

    piece_id: str
    start_at: str = Field(description="Not before this time", json_schema_extra={"format": "date-time"})
    planned_at: str | None = Field(default=None, description=_PLANNED, json_schema_extra={"format": "date-time"})
    hold: bool | None = Field(
        default=None, description="Keep the piece on the machine before the threaders until a threader takes it"
    )
    attempt: int | None = Field(default=None, description="From 2, for a piece that is ordered again for rework")


class Order(_OrderPart):
    """One tube's work for one machine, or the cancellation of such an order."""

    order_id: str
    epoch: int = Field(description="When the journal was created; a new epoch starts a new count")
    seq: int = Field(description="Counts from 1 for each machine, without gaps")
    line: str
    machine: str
    stage: str | None = Field(default=None, description="The machine's stage, on a line with `stages`")
    kind: Kind
    tube_id: str
    product: str | None = None
    heat: str | None = None
    plan_id: int
    issued_at: str = Field(json_schema_extra={"format": "date-time"})
    start_at: str = Field(description="Not before this time", json_schema_extra={"format": "date-time"})
    planned_at: str | None = Field(default=None, description=_PLANNED, json_schema_extra={"format": "date-time"})
    changeover: OrderedChangeover | None = None
    pieces: tuple[OrderedPiece, ...] = ()
    cancels: str | None = Field(default=None, description="The order that a cancel takes back")
    flag: str | None = Field(default=None, description="Why an operator should check this tube first")

    @property
    def routing_key(self) -> str:
        return f"{self.line}.dispatch.{self.machine}"

    def body(self) -> bytes:
        """The bytes on the wire. Fields without a value are left out."""
        return self.model_dump_json(exclude_none=True).encode()
