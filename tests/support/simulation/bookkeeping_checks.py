"""What the agent records as done, and what it says that cost, set against the plant's own record.

Every finished tube of every seed is checked. Where the agent was told the facts or could work them out, its figures
must be the plant's. Elsewhere they must still follow from the times that it recorded.
"""

import math

from tests.support.simulation.evidence import SAME_TIME_S, issued_orders, ran_as_on_paper, was_misled, was_told


def _finished(world):
    """The plant's tube and the agent's view of it, for each tube that both have finished."""
    views = {tube.tube_id: tube for _, effects in world.committed for tube in effects.finished}
    real = {tube.tube_id: tube for tube in world.plant.record.finished}
    if not was_misled(world) and not world.scenario.has("withdrawals"):
        assert real.keys() == views.keys(), f"the plant finished {sorted(real)}, the agent {sorted(views)}"
    return [(tube, views[tube_id]) for tube_id, tube in real.items() if tube_id in views]


def _work_on(world, tube):
    return [each for each in world.plant.record.activities if each.tube is tube and each.piece]


def _is_known(world, activities):
    return ran_as_on_paper(world) or all(was_told(world, each) for each in activities)


def _recorded(view, activity):
    piece = next(piece for piece in view.pieces if piece.piece_id == activity.piece.piece_id)
    return piece.cut if activity.machine == "cutter" else piece.thread


def the_agent_knows_when_work_was_done(world):
    for tube, view in _finished(world):
        for work in _work_on(world, tube):
            # Work that takes no time may be assumed before the machine's first report could say otherwise.
            if work.piece.place == "done" and work.piece.attempt == 1 and work.end > work.start:
                error_s = _recorded(view, work).start - work.start if _is_known(world, [work]) else 0
                assert abs(error_s) < SAME_TIME_S, f"{work.piece.piece_id} on {work.machine} is off by {error_s:.3f} s"
                world.met["checked starts"] += _is_known(world, [work])


def the_agent_counts_the_plants_penalty(world):
    config, activities = world.scenario.config, world.plant.record.activities
    for tube, view in _finished(world):
        # When a piece leaves its machine depends on the other pieces in the rack.
        around = [
            each for each in activities if each.piece and tube.arrived_at <= each.end and each.start <= tube.finished_at
        ]
        for piece in view.pieces:
            oversize = piece.size > (config.buffer.size_limit or math.inf)
            wait_s = piece.thread.start - piece.left_at
            full = config.buffer.penalty_rate * piece.size * oversize
            allowed = {full} if wait_s > config.planning.grace_s + SAME_TIME_S else {0, full * (wait_s > 0)}
            work = [each for each in _work_on(world, tube) if each.piece.piece_id == piece.piece_id]
            if _is_known(world, around) and not any(0 < each.rack_wait_s <= config.planning.grace_s for each in work):
                allowed = {sum(each.penalty for each in work)}
                world.met["checked penalties"] += allowed != {0}
            assert piece.penalty in allowed, f"{piece.piece_id} pays {piece.penalty}, not {max(allowed)}"
    _check_total(world, "buffer_penalty", lambda view: sum(piece.penalty for piece in view.pieces))


def the_agent_counts_the_plants_lateness(world):
    for tube, view in _finished(world):
        end = max(piece.thread.end for piece in view.pieces)
        late_s = max(0, end - view.due) if tube.due else 0
        if tube.due and _is_known(world, _work_on(world, tube)):
            late_s = max(0, tube.finished_at - tube.due)
            world.met["checked late tubes"] += late_s > 0
        cost = tube.late_weight * late_s
        assert abs(view.late_cost - cost) < 5 * SAME_TIME_S, f"{tube.tube_id} pays {view.late_cost}, not {cost}"
    _check_total(world, "late_cost", lambda view: view.late_cost)


def _check_total(world, name, of_tube):
    """The line's total is that of its finished tubes, and more only for tubes that left unfinished."""
    totals = world.process.engine.view(world.agent_now).totals
    views = {tube.tube_id: tube for _, effects in world.committed for tube in effects.finished}
    excess = getattr(totals, name) - sum(map(of_tube, views.values()))
    assert excess > -SAME_TIME_S, f"the total {name} is {-excess} less than the tubes'"
    assert excess < SAME_TIME_S or totals.tubes_withdrawn, f"the total {name} is {excess} more than the tubes'"


def the_agent_counts_the_plants_changeovers(world):
    """On a machine whose orders were all carried out as given, the agent records each changeover and no other."""
    record = world.plant.record
    disturbed = {order["machine"] for _, order in issued_orders(world) if order["kind"] == "cancel"}
    disturbed |= {misfit.machine for misfit in record.misfits}
    if record.picks or world.scenario.has("withdrawals"):
        return
    for tube, view in _finished(world):
        real = {each.machine for each in record.activities if each.tube is tube and each.action == "changeover"}
        recorded = {each.machine for each in view.changeovers}
        world.met["checked changeovers"] += len(real - disturbed)
        assert real - disturbed == recorded - disturbed, f"{tube.tube_id} had changeovers on {real}, not {recorded}"
