"""What the agent records as done, and what it says that cost, set against the plant's own record.

Every finished tube of every seed is checked. Where the agent was told the facts or could work them out, its figures
must be the plant's. Elsewhere they must still follow from the times that it recorded.
"""

import math
from collections import defaultdict
from itertools import pairwise

from tests.support.simulation.evidence import (
    SAME_TIME_S,
    issued_orders,
    ran_as_on_paper,
    suspensions,
    was_misled,
    was_told,
)


def _views(world):
    return [tube for _, effects in world.committed for tube in effects.finished]


def _finished(world):
    """For each tube that both have finished: the plant's tube, and the agent's views of it and of its rework."""
    views = defaultdict(list)
    for view in _views(world):
        views[view.tube_id].append(view)
    real = {tube.tube_id: tube for tube in world.plant.record.finished}
    if not was_misled(world) and not world.scenario.has("withdrawals") and not world.given_up:
        assert real.keys() == views.keys(), f"the plant finished {sorted(real)}, the agent {sorted(views)}"
    withdrawn = {tube_id for tube_id, _ in world.given_up}
    return [(tube, views[tube_id]) for tube_id, tube in real.items() if tube_id in views.keys() - withdrawn]


def _work_on(world, tube):
    return [each for each in world.plant.record.activities if each.tube is tube and each.piece]


def _is_known(world, activities):
    return ran_as_on_paper(world) or all(was_told(world, each) for each in activities)


def the_agent_knows_when_and_where_work_was_done(world):
    for tube, views in _finished(world):
        recorded = {
            (piece.piece_id, piece.attempt, each.machine): each.start
            for view in views
            for piece in view.pieces
            for each in piece.operations
        }
        # After lost reports the agent may have closed a tube without a piece, which it then shows as missing.
        missing = {piece.piece_id for view in views for piece in view.pieces if piece.stage == "missing"}
        for work in _work_on(world, tube):
            if work.piece.piece_id in missing and not _is_known(world, _work_on(world, tube)):
                continue
            # Work that takes no time may be assumed before the machine's first report could say otherwise.
            if work.end > work.start and _is_known(world, [work]):
                error_s = recorded.get((work.piece.piece_id, work.attempt, work.machine), math.inf) - work.start
                assert abs(error_s) < SAME_TIME_S, f"{work.piece.piece_id} on {work.machine} is off by {error_s:.3f} s"
                world.met["checked starts"] += 1


def the_agent_counts_the_plants_penalty(world):
    config, activities = world.scenario.config, world.plant.record.activities
    grace_s = config.planning.grace_s
    suspended = {tube_id for tube_id, *_ in suspensions(world)}
    for tube, views in _finished(world):
        # When a piece leaves its machine depends on the other pieces in the rack.
        around = [each for each in activities if tube.arrived_at <= each.end and each.start <= tube.finished_at]
        known = _is_known(world, [each for each in around if each.piece])
        lifted = tube.tube_id in suspended
        for piece in (piece for view in views for piece in view.pieces):
            pairs = pairwise(piece.operations)
            wait_s = sum(after.start - before.left_at for before, after in pairs if after.stage == "threader")
            full = config.buffer.penalty_rate * piece.size * (piece.size > (config.buffer.size_limit or math.inf))
            allowed = (
                {full} if wait_s > grace_s + SAME_TIME_S and not (piece.hold or lifted) else {0, full * (wait_s > 0)}
            )
            work = [each for each in _work_on(world, tube) if each.piece.piece_id == piece.piece_id]
            if not _is_known(world, work):
                # The total is a counter, so a penalty stays when the guess that led to it is taken back.
                allowed.add(full)
            if known and not lifted and not any(0 < each.rack_wait_s <= grace_s for each in work):
                allowed = {sum(each.penalty for each in work if each.attempt == piece.attempt)}
                world.met["checked penalties"] += allowed != {0}
            assert piece.penalty in allowed, f"{piece.piece_id} pays {piece.penalty}, not {max(allowed)}"
    _check_total(world, "buffer_penalty", lambda view: sum(piece.penalty for piece in view.pieces))


def the_agent_counts_the_plants_lateness(world):
    for tube, views in _finished(world):
        late_s = max(0, *(view.finish_at - view.due for view in views)) if tube.due else 0
        # A piece that was scrapped without a word may be taken for done, if the machine had the time for it.
        vanished = world.scenario.has("unreported scrap") and any(p.place == "scrapped" for p in tube.pieces.values())
        if tube.due and not vanished and _is_known(world, _work_on(world, tube)):
            late_s = max(0, tube.finished_at - tube.due)
            world.met["checked late tubes"] += late_s > 0
        paid, cost = sum(view.late_cost for view in views), tube.late_weight * late_s
        assert abs(paid - cost) < 5 * SAME_TIME_S, f"{tube.tube_id} pays {paid}, not {cost}"
    _check_total(world, "late_cost", lambda view: view.late_cost)


def _check_total(world, name, of_tube):
    """The line's total is that of its finished tubes, and more only for tubes that left unfinished."""
    totals = world.process.engine.view(world.agent_now).totals
    excess = getattr(totals, name) - sum(map(of_tube, _views(world)))
    assert excess > -SAME_TIME_S, f"the total {name} is {-excess} less than the tubes'"
    assert excess < SAME_TIME_S or totals.tubes_withdrawn, f"the total {name} is {excess} more than the tubes'"


def the_agent_counts_the_plants_changeovers(world):
    """Where a machine's work is known and went as ordered, the agent records each changeover and no other."""
    record = world.plant.record
    disturbed = {order["machine"] for _, order in issued_orders(world) if order["kind"] == "cancel"}
    disturbed |= {misfit.machine for misfit in record.misfits}
    if record.picks or world.scenario.has("withdrawals"):
        return
    disturbed |= {each.machine for each in record.activities if each.piece and not _is_known(world, [each])}
    for tube, views in _finished(world):
        real = {each.machine for each in record.activities if each.tube is tube and each.action == "changeover"}
        recorded = {each.machine for view in views for each in view.changeovers}
        world.met["checked changeovers"] += len(real - disturbed)
        assert real - disturbed == recorded - disturbed, f"{tube.tube_id} had changeovers on {real}, not {recorded}"
