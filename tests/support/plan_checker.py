"""Checks a plan against the rules of docs/model.md. It shares no code with the solver, so it can catch its mistakes."""

SLACK_S = 1e-5


class BrokenPlanError(AssertionError):
    """The plan breaks a rule."""


def figures(problem: dict, plan: dict, start: dict | None = None) -> dict:
    """Enforce every rule on a plan and return its makespan_s, buffer_penalty, late_cost and objective.

    The arguments are in the problem and plan formats; `start` holds any fields of a `Start`.
    """
    start = start or {}
    rows = _rows(problem, plan, start.get("pinned", 0))
    _check_supply(problem, rows, start.get("vehicle_free_s", 0))
    _check_machine(problem, rows, "cutter", "cut", start)
    makespan_s = _check_machine(problem, rows, "threader", "thread", start)
    pieces = [piece for _, _, tube_pieces in rows for piece in tube_pieces]
    penalty = _check_buffer(problem.get("buffer") or {}, pieces, start.get("thread_starts_s", ()))
    late_cost = sum(
        tube.get("late_weight", 1) * max(0, tube_pieces[-1]["thread_end_s"] - tube["due_s"])
        for tube, _, tube_pieces in rows
        if tube.get("due_s") is not None
    )
    return {
        "makespan_s": makespan_s,
        "buffer_penalty": penalty,
        "late_cost": late_cost,
        "objective": makespan_s + penalty + late_cost,
    }


def demand(condition, message):
    if not condition:
        raise BrokenPlanError(message)


def _rows(problem, plan, pinned):
    """(tube, planned tube, pieces with their data and times) in plan order."""
    tubes = {str(tube["tube_id"]): tube for tube in problem["tubes"]}
    order = [planned["tube_id"] for planned in plan["tubes"]]
    demand(sorted(order) == sorted(tubes), "the plan must have every tube once")
    demand(order[:pinned] == list(tubes)[:pinned], "a pinned tube has moved")
    return [(tubes[name], row, _pieces(tubes[name], row)) for name, row in zip(order, plan["tubes"], strict=True)]


def _pieces(tube, planned):
    name = planned["tube_id"]
    listed = {str(piece.get("piece_id") or f"{name}-{n}"): piece for n, piece in enumerate(tube["pieces"], 1)}
    order = [piece["piece_id"] for piece in planned["pieces"]]
    demand(sorted(order) == sorted(listed), f"{name} must have every piece once")
    demand(order == list(listed) or not tube.get("fixed_order"), f"{name} must keep its piece order")
    return [listed[times["piece_id"]] | times for times in planned["pieces"]]


def work_end_s(problem, names, begin_s, duration_s, label):
    """When work ends on the machine or stage of these names. Only a stop with `pause` may interrupt it."""
    stops = [stop for stop in problem.get("stops", ()) if stop["machine"] in names]
    end_s, paused_until_s = begin_s + duration_s, -1
    for stop in sorted(stops, key=lambda stop: (stop["start_s"], stop.get("pause", False))):
        if stop["start_s"] <= paused_until_s + SLACK_S:
            end_s += max(0, stop["end_s"] - paused_until_s)
            paused_until_s = max(paused_until_s, stop["end_s"])
        elif end_s > stop["start_s"] + SLACK_S and begin_s < stop["end_s"] - SLACK_S:
            demand(stop.get("pause") and begin_s < stop["start_s"], f"{label} runs into a stop of the {names[0]}")
            end_s += stop["end_s"] - stop["start_s"]
            paused_until_s = stop["end_s"]
    return end_s


def _check_supply(problem, rows, vehicle_free_s):
    for tube, planned, pieces in rows:
        name, there_s = planned["tube_id"], tube.get("ready_s", 0)
        if tube.get("haul_s") is not None:
            leaves_s = planned["haul_start_s"]
            demand(leaves_s >= there_s - SLACK_S, f"{name} is hauled before it is ready")
            demand(leaves_s >= vehicle_free_s - SLACK_S, f"{name} is hauled before the vehicle is back")
            there_s = work_end_s(problem, ["vehicle"], leaves_s, tube["haul_s"], name)
            vehicle_free_s = there_s + (tube["haul_s"] if tube.get("return_s") is None else tube["return_s"])
        demand(pieces[0]["cut_start_s"] >= there_s - SLACK_S, f"{name} is cut before it is at the cutter")


def changeover_s(problem, machine, old, new):
    if None in (old, new) or old == new:
        return 0
    durations = (
        rule["duration_s"]
        for rule in problem.get("changeovers", ())
        if (rule["machine"], rule.get("from") or old, rule.get("to") or new) == (machine, old, new)
    )
    return next(durations, 0)


def _check_machine(problem, rows, machine, verb, start):
    """Check that the machine does one thing at a time, and return when it is done."""
    free_s, product = start.get(f"{machine}_free_s", 0), start.get(f"{machine}_product")
    for tube, _, pieces in rows:
        free_s += changeover_s(problem, machine, product, tube.get("product"))
        product = tube.get("product") or product
        for piece in pieces:
            begin_s = piece[f"{verb}_start_s"]
            demand(begin_s >= free_s - SLACK_S, f"{piece['piece_id']} starts before the {machine} is free")
            free_s = piece[f"{verb}_end_s"] = work_end_s(
                problem, [machine], begin_s, piece[f"{verb}_s"], piece["piece_id"]
            )
    return free_s


def _check_buffer(buffer, pieces, earlier_thread_starts_s):
    """Check what waits between the machines, and return the penalty."""
    slots, size_limit = buffer.get("slots"), buffer.get("size_limit")
    leaving_s, penalty = list(earlier_thread_starts_s), 0
    for piece in pieces:
        name, cut_end_s = piece["piece_id"], piece["cut_end_s"]
        demand(piece["thread_start_s"] >= cut_end_s - SLACK_S, f"{name} is threaded before it is cut")
        leaving_s = [time_s for time_s in (*leaving_s, piece["thread_start_s"]) if time_s > cut_end_s + SLACK_S]
        demand(slots is None or len(leaving_s) <= slots, f"{name} finds the buffer full")
        size = piece["cut_s"] if piece.get("size") is None else piece["size"]
        if size_limit is not None and size > size_limit and piece["thread_start_s"] > cut_end_s + SLACK_S:
            penalty += buffer.get("penalty_rate", 1) * size
    return penalty
