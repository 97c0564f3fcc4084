"""A mill's layout: its stages in order, the machines of each, and the checks that pieces can pass them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Protocol

from pydantic import ConfigDict, Field

from agent.scheduling.fields import NOT_BOOL, Duration, Id, ProblemPart, Slots, folded, refusal, unknown_name
from agent.scheduling.limits import MAX_MACHINES, MAX_NAME_LENGTH
from agent.scheduling.limits import MAX_STAGES as MAX_STAGES

VEHICLE, CUTTER, THREADER = "vehicle", "cutter", "threader"

_Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH)]


class StageMachine(ProblemPart):
    """One machine of a stage."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    name: _Name
    speed: Annotated[float, Field(ge=0.001, le=1000), NOT_BOOL] = 1.0
    """A piece's time on this machine is its time at the stage divided by this."""
    products: Annotated[tuple[Id, ...], Field(min_length=1)] | None = None
    """The products that it can make; all, if left out."""

    def makes(self, product: str | None) -> bool:
        """Whether it can make a product, in any letter case. One that lists its products makes no tube without one."""
        return self.products is None or folded(product) in map(folded, self.products)


class Stage(ProblemPart):
    """A step that every piece passes, on one of its machines."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    name: _Name
    machines: Annotated[tuple[StageMachine, ...], Field(min_length=1, max_length=MAX_MACHINES)]
    conveyor: bool = False
    """Its one machine takes pieces as the stage before finishes them, and gets no orders."""
    time_s: Duration | None = None
    """The time of a piece that names none for this stage, in seconds."""
    slots: Slots | None = None
    """How many pieces the rack before this stage holds. The threaders' rack is the `buffer`."""


CLASSIC_STAGES = tuple(Stage(name=name, machines=(StageMachine(name=name),)) for name in (CUTTER, THREADER))


class _MachineRule(Protocol):
    @property
    def machine(self) -> str | None: ...


def check_stages(stages: Sequence[Stage]) -> None:
    """Raise a ValueError that names the place and cause if no piece could pass these stages."""
    names = [stage.name for stage in stages]
    if names[:1] != [CUTTER] or THREADER not in names:
        raise ValueError("the first stage must be named 'cutter', and a later one 'threader'")
    if len(stages) > MAX_STAGES:
        raise ValueError(f"there are {len(stages)} stages, and the limit is {MAX_STAGES}")
    if (count := sum(len(stage.machines) for stage in stages)) > MAX_MACHINES:
        raise ValueError(f"there are {count} machines, and the limit is {MAX_MACHINES}")
    for stage in stages:
        if cause := _stage_fault(stage):
            raise ValueError(f"stage {stage.name!r}: {cause}")
    _check_names(stages)


def _stage_fault(stage: Stage) -> str | None:
    if stage.conveyor and len(stage.machines) > 1:
        return f"a conveyor has one machine, not {len(stage.machines)}"
    if stage.name == CUTTER and stage.conveyor:
        return "the first stage can't be a conveyor, because no stage before it sets the order"
    if stage.name == CUTTER and stage.slots is not None:
        return "there is no rack before the first stage, so it has no slots"
    if stage.name == THREADER and stage.slots is not None:
        return "the rack before the threaders is the buffer, so set its slots there"
    if stage.name in (CUTTER, THREADER) and stage.time_s is not None:
        return "it has no time_s, because each piece gives its cut_s and thread_s"
    return None


def _check_names(stages: Sequence[Stage]) -> None:
    """Rules name a machine or a stage in any letter case, so no name may mean two things."""
    owners = {VEHICLE: "the vehicle"}
    for stage in stages:
        if (key := stage.name.casefold()) in owners:
            raise ValueError(f"stage {stage.name!r}: {owners[key]} has that name already")
        owners[key] = "another stage"
    for stage in stages:
        for machine in stage.machines:
            key = machine.name.casefold()
            place = f"stage {stage.name!r}, machine {machine.name!r}"
            if key == stage.name.casefold():
                if len(stage.machines) > 1:
                    raise ValueError(f"{place}: only a stage's one machine may share its name")
            elif key in owners:
                raise ValueError(f"{place}: {owners[key]} has that name already")
            else:
                owners[key] = f"a machine of stage {stage.name!r}"


def check_rule_names(stages: Sequence[Stage], setup: Iterable[str] = (), **rules: Iterable[_MachineRule]) -> None:
    """Refuse a rule that names no machine or stage of the line, as in `check_rule_names(stages, setup, stops=stops)`.

    Call it from a model's validator: the error's place starts with the keyword, or with `setup`.
    """
    layout = stages or CLASSIC_STAGES
    names = [name for stage in layout for name in dict.fromkeys([stage.name, *(each.name for each in stage.machines)])]
    known = {name.casefold() for name in names}
    for key, listed in rules.items():
        for position, rule in enumerate(listed):
            if (name := rule.machine) is not None and name != VEHICLE and name.casefold() not in known:
                raise unknown_name((key, position, "machine"), name, [VEHICLE, *names])
    seen = set()
    for name in setup:
        if name.casefold() not in known:
            raise unknown_name(("setup", name), name, names)
        if name.casefold() in seen:
            raise refusal(("setup", name), "appears twice, in different letter case")
        seen.add(name.casefold())


def setup_product(setup: Mapping[str, str], stage: str, machine: str) -> str | None:
    """The product that `setup` gives a machine, under its own name or else its stage's."""
    by_name = {name.casefold(): product for name, product in setup.items()}
    return by_name.get(machine.casefold(), by_name.get(stage.casefold()))


def product_fault(stages: Sequence[Stage], product: str | None) -> str | None:
    """Why a tube of this product can't pass the stages, or None if it can."""
    for stage in stages:
        if not any(machine.makes(product) for machine in stage.machines):
            what = "a tube without a product" if product is None else repr(product)
            return f"no machine of stage {stage.name!r} makes {what}"
    return None


def times_fault(stages: Sequence[Stage], times_s: Iterable[str] | None) -> str | None:
    """Why a piece with times for these stages can't pass the line, or None if it can."""
    further = {stage.name.casefold(): stage for stage in stages if stage.name not in (CUTTER, THREADER)}
    given = set()
    for name in times_s or ():
        if name.casefold() not in further:
            listed = ", ".join(repr(stage.name) for stage in further.values()) or "none"
            return f"{name!r} is not one of the line's further stages ({listed})"
        if name.casefold() in given:
            return f"stage {name!r} appears twice, in different letter case"
        given.add(name.casefold())
    for key, stage in further.items():
        if stage.time_s is None and key not in given:
            return f"the piece has no time at stage {stage.name!r}, and the stage has no time_s"
    return None
