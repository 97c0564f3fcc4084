"""What a spell of running teaches about a machine's pace."""

from agent.line.model.line import Line
from agent.line.model.machine_state import RunningSpell
from agent.line.model.topology import LineMachine

# Whole-second timestamps say little about shorter work, and ratios beyond these are no pace.
MIN_TAUGHT_S, MIN_RATIO, MAX_RATIO = 2, 0.2, 5


def learn_from_last_spell(line: Line, machine: LineMachine) -> None:
    """Call it once the spell is sure not to go on."""
    spell = line.machines[machine.name].spell
    if spell and spell.idle_at is not None and spell.ended and spell.teaches:
        learn_pace(line, machine, spell, spell.idle_at)


def learn_pace(line: Line, machine: LineMachine, spell: RunningSpell, until: float) -> None:
    recipe_s = spell.work_s / machine.speed
    if not spell.pieces or recipe_s < MIN_TAUGHT_S or line.calendar.stopped_s(machine.name, spell.started_at, until):
        return
    if MIN_RATIO <= (ratio := (until - spell.started_at) / recipe_s) <= MAX_RATIO:
        line.paces.add(machine.name, spell.product, ratio, spell.pieces)
