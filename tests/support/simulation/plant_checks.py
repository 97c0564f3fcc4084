"""The plant's record obeys the model and costs what it says. These checks share no code with the simulator."""

import math
from collections import Counter, defaultdict
from itertools import pairwise

from tests.support.simulation.evidence import SAME_TIME_S, seconds


def _work_by_piece(world):
    work = defaultdict(list)
    for activity in world.plant.record.activities:
        if activity.piece:
            work[activity.piece].append(activity)
    return work


def each_piece_is_worked_once_at_each_stage(world):
    """A reworked piece goes back once, and a scrapped one stops early."""
    topology, work = world.scenario.config.rules.topology, _work_by_piece(world)
    for tube in world.plant.record.finished:
        for piece in tube.pieces.values():
            steps = [(each.attempt, topology.machines[each.machine].index) for each in work[piece]]
            assert steps[:1] == [(1, 0)], f"{piece.piece_id} was never cut"
            for (attempt, stage), following in pairwise(steps):
                back = following[0] == attempt + 1 and following[1] <= stage
                assert back or following == (attempt, stage + 1), f"{piece.piece_id} went {steps}"
            last = steps[-1] == (piece.attempt, len(topology.stages) - 1)
            assert last or piece.place == "scrapped", f"{piece.piece_id} left the line after {steps}"
            for before, after in pairwise(work[piece]):
                assert before.end <= before.left_at <= after.start, f"{piece.piece_id} was in two places"


def machines_and_racks_hold_what_they_can(world):
    rules, activities = world.scenario.config.rules, world.plant.record.activities
    for name, machine in rules.topology.machines.items():
        own = [each for each in activities if each.machine == name]
        for before, after in pairwise(own):
            assert (before.left_at or before.end) <= after.start, f"{name} did two things at once"
        product = world.scenario.conditions.setup.get(name) or rules.setup.get(name)
        for each in own:
            needed_s = _changeover_s(rules, machine, product, each.tube.product)
            assert bool(needed_s) == (each.action == "changeover"), f"{name} had the wrong setup at {each.start}"
            product = each.tube.product or product
    changes = defaultdict(Counter)
    for work in _work_by_piece(world).values():
        for before, after in pairwise(work):
            if not after.was_aside:
                changes[rules.topology.machines[after.machine].index].update({before.left_at: 1})
                changes[rules.topology.machines[after.machine].index].subtract({after.start: 1})
    for stage, change_at in changes.items():
        level, slots = 0, rules.topology.slots[stage]
        for at in sorted(change_at):
            level += change_at[at]
            assert slots is None or level <= slots, f"the rack before stage {stage} held {level} pieces"


def _changeover_s(rules, machine, before, after):
    if not before or not after or before.lower() == after.lower():
        return 0
    for rule in rules.changeovers:
        ends = (rule.from_ or before).lower(), (rule.to or after).lower()
        if rule.machine in (machine.name, machine.stage) and ends == (before.lower(), after.lower()):
            return rule.duration_s
    return 0


def the_plants_costs_follow_from_its_record(world):
    rules, record, work = world.scenario.config.rules, world.plant.record, _work_by_piece(world)
    limit, penalty, late_cost = rules.buffer.size_limit or math.inf, 0, 0
    for piece, own in work.items():
        for before, after in pairwise(own):
            threaded = rules.topology.machines[after.machine].stage == "threader" and not after.was_aside
            if threaded and piece.size > limit and after.start - before.left_at > rules.planning.grace_s + 1e-4:
                penalty += rules.buffer.penalty_rate * piece.size
    for tube in (tube for tube in record.finished if "due" in tube.arrival):
        end = max(work[piece][-1].end for piece in tube.pieces.values())
        late_cost += tube.arrival["late_weight"] * max(0, end - seconds(tube.arrival["due"]))
    assert abs(record.buffer_penalty - penalty) < SAME_TIME_S, f"the penalty is {penalty}, not {record.buffer_penalty}"
    assert abs(record.late_cost - late_cost) < SAME_TIME_S, f"lateness costs {late_cost}, not {record.late_cost}"
