"""The keys of a source's `tags`: what each tag means for the line."""

from typing import Any, NamedTuple, Self

from pydantic import ConfigDict, Field, model_validator

from agent.files.values import shown
from agent.files.wording import suggestion
from agent.line.model.events import Event, Name, PieceRework, PieceScrapped, TubeResumed, TubeRushed, TubeSuspended
from agent.line.model.rules import Section

MACHINE_PARTS = ("state", "tube_id", "piece_id", "product")
"""Each machine may have a tag for each, named such as `cutter_state`."""
STATION_ROLES = ("tube_id", "product", "heat", "withdrawn_tube_id")


class NoticeKind(NamedTuple):
    """An event about a tube or a piece that a PLC gives by writing its ids."""

    event: type[Event]
    ids: dict[str, str]
    """The event's field for each role that must be mapped."""
    details: dict[str, str]
    """The same for the roles that may be."""


NOTICE_KINDS = (
    NoticeKind(TubeRushed, {"rushed_tube_id": "tube_id"}, {}),
    NoticeKind(TubeSuspended, {"suspended_tube_id": "tube_id"}, {"suspended_reason": "reason"}),
    NoticeKind(TubeResumed, {"resumed_tube_id": "tube_id"}, {}),
    NoticeKind(
        PieceScrapped, {"scrapped_tube_id": "tube_id", "scrapped_piece_id": "piece_id"}, {"scrapped_reason": "reason"}
    ),
    NoticeKind(PieceRework, {"rework_tube_id": "tube_id", "rework_piece_id": "piece_id"}, {"rework_stage": "stage"}),
)


class Tags(Section):
    """The gateway's name for each tag that the line reads.

    Any machine of the line also has `<machine>_state`, `<machine>_tube_id`, `<machine>_piece_id` and
    `<machine>_product`.
    """

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Name] = Field(init=False)

    tube_id: Name | None = None
    """A new value is an arrival."""
    product: Name | None = None
    heat: Name | None = None
    withdrawn_tube_id: Name | None = None
    """A new value is a withdrawal."""
    rushed_tube_id: Name | None = None
    suspended_tube_id: Name | None = None
    suspended_reason: Name | None = None
    resumed_tube_id: Name | None = None
    scrapped_tube_id: Name | None = None
    scrapped_piece_id: Name | None = None
    scrapped_reason: Name | None = None
    rework_tube_id: Name | None = None
    rework_piece_id: Name | None = None
    rework_stage: Name | None = None

    @model_validator(mode="before")
    @classmethod
    def _drop_unset(cls, tags: Any) -> Any:
        return {role: tag for role, tag in tags.items() if tag is not None} if isinstance(tags, dict) else tags

    @model_validator(mode="after")
    def _check_companions(self) -> Self:
        mapped = self.by_role()
        needs = [("tube_id", "product"), ("product", "tube_id"), ("heat", "tube_id")]
        needs += [(role, other) for kind in NOTICE_KINDS for role in (*kind.ids, *kind.details) for other in kind.ids]
        for role in self.__pydantic_extra__:
            if (machine := machine_of(role)) is None:
                known = [*type(self).model_fields, *(f"{role.partition('_')[0]}_{part}" for part in MACHINE_PARTS)]
                raise ValueError(f"{shown(role)} is an unknown key{suggestion(role, known)}")
            needs.append((role, f"{machine}_state"))
        for role, companion in needs:
            if role in mapped and companion not in mapped:
                hint = suggestion(role, type(self).model_fields, 0.85) if role in self.__pydantic_extra__ else ""
                raise ValueError(f"{role} needs a {companion} tag in the same source{hint}")
        return self

    def by_role(self) -> dict[str, str]:
        return self.model_dump(exclude_none=True)

    def machines(self) -> list[str]:
        """The machines that have tags, as the config spells them."""
        return [role.removesuffix("_state") for role in self.__pydantic_extra__ if role.endswith("_state")]


def machine_of(role: str) -> str | None:
    """The machine that a role such as `saw-2_piece_id` belongs to."""
    if role in Tags.model_fields:
        return None
    return next((role.removesuffix(f"_{part}") for part in MACHINE_PARTS if role.endswith(f"_{part}")), None)
