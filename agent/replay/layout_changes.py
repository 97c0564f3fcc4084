"""What-if changes of a line's machines, on a config as plain data."""

from collections.abc import Sequence
from itertools import count
from typing import Any

from agent.errors import ConfigError
from agent.files.values import shown
from agent.files.wording import suggestion
from agent.line.model.topology import VEHICLE, Topology

Table = dict[str, Any]


def with_another_machine(stages: Sequence[Table], stage_name: str) -> list[Table]:
    """The stages with one more machine at one of them. It has speed 1, and makes every product."""
    names = [stage["name"] for stage in stages]
    chosen = next((stage for stage in stages if stage["name"].casefold() == stage_name.strip().casefold()), None)
    if chosen is None:
        hint = suggestion(stage_name, names) or f"; the stages are {', '.join(names)}"
        raise ConfigError(f"--add-machine: the line has no stage {shown(stage_name)}{hint}")
    taken = {machine["name"].casefold() for stage in stages for machine in stage["machines"]}
    numbered = (f"{chosen['name']}-{number}" for number in count(len(chosen["machines"]) + 1))
    machines = [*chosen["machines"], {"name": next(name for name in numbered if name.casefold() not in taken)}]
    return [stage | {"machines": machines} if stage is chosen else stage for stage in stages]


def fitted_to_stages(tables: Table, before: Topology) -> Table:
    """Make the rest of a config fit its changed stages.

    A machine that shares its stage's name gets a number once it isn't alone there. Rules about a removed machine or
    stage go with it. So do the sources, whose tags name the old machines.
    """
    try:
        stages = [_with_numbered_machine(stage) for stage in tables.get("stages") or ()]
        machines = {machine["name"].casefold() for stage in stages for machine in stage["machines"]}
        names = machines | {stage["name"].casefold() for stage in stages}
    except (AttributeError, KeyError, TypeError):
        return tables  # Validating the config names the mistake.
    machines_before = {name.casefold() for name in before.machines if name != VEHICLE}
    if not (stages or before.is_mill) or machines_before <= machines:
        return tables | {"stages": stages}
    gone = (machines_before | {name.casefold() for name in before.stage_names}) - names - {"cutter", "threader"}

    def stays(rule: Any) -> bool:
        return not isinstance(rule, dict) or str(rule.get("machine")).casefold() not in gone

    fitted: Table = {"stages": stages, "sources": ()}
    for key in ("changeovers", "stops", "shifts"):
        if isinstance(tables.get(key), list | tuple):
            fitted[key] = list(filter(stays, tables[key]))
    if isinstance(tables.get("setup"), dict):
        fitted["setup"] = {name: product for name, product in tables["setup"].items() if name.casefold() not in gone}
    return tables | fitted


def _with_numbered_machine(stage: Table) -> Table:
    first, *others = stage["machines"] or [None]
    if others and first["name"].casefold() == stage["name"].casefold():
        return stage | {"machines": [first | {"name": f"{first['name']}-1"}, *others]}
    return stage


def successors(before: Topology, after: Topology) -> dict[str, str | None]:
    """For each machine that has lost its name, in folded case, the one that it has become. None if it is gone."""
    lost = (machine for machine in before.machines.values() if after.find(machine.name) is None)
    return {machine.name.casefold(): next((each.name for each in after.named(machine.name)), None) for machine in lost}
