"""Plans as text for a person."""

from collections.abc import Iterator, Sequence

from rich.cells import cell_len

from agent.files.values import printable
from agent.scheduling import Explanation, Plan, PlannedPiece, PlannedTube, Problem, explain

_TIME_USES = ("busy", "changeover", "stop", "hold", "blocked", "waiting", "done")


def number(value: float) -> str:
    return f"{value:.3f}".rstrip("0").rstrip(".")


def quality(plan: Plan) -> str:
    if plan.optimal:
        return "optimal"
    return f"gap {plan.gap:.2%}" if plan.gap >= 0.00005 else "gap under 0.01%"


def plan_lines(problem: Problem, plan: Plan) -> Iterator[str]:
    """The sequence with its times, what it costs, and why."""
    pieces = sum(len(tube.pieces) for tube in plan.tubes)
    title = f"{printable(plan.name)}: " if plan.name else ""
    yield f"{title}{_count(len(plan.tubes), 'tube')}, {_count(pieces, 'piece')}, {plan.variant} variant"
    if plan.tubes:
        yield ""
        yield from _mill_sequence(problem, plan) if plan.variant == "mill" else _sequence(plan)
        yield from _explanation(explain(problem, plan))
    yield ""
    costs = {"makespan": plan.makespan_s, "buffer penalty": plan.buffer_penalty, "late cost": plan.late_cost}
    parts = " + ".join(f"{name} {number(cost)}" for name, cost in costs.items() if cost or name == "makespan")
    yield f"Objective {number(plan.objective)} = {parts}"
    yield f"Lower bound {number(plan.lower_bound)}: {quality(plan)} (policy {plan.policy}, {plan.solve_s:.3f} s)"


def summary_lines(plans: Sequence[Plan]) -> Iterator[str]:
    """One row a plan."""
    titles = ["Problem", "Variant", "Tubes", "Makespan", "Penalty", "Late cost", "Objective", "Bound", "Time", "Result"]
    rows = []
    for position, plan in enumerate(plans, 1):
        figures = (plan.makespan_s, plan.buffer_penalty, plan.late_cost, plan.objective, plan.lower_bound)
        name = plan.name or str(position)
        rows.append(
            [name, plan.variant, str(len(plan.tubes)), *map(number, figures), f"{plan.solve_s:.3f}", quality(plan)]
        )
    yield from _aligned(titles, rows, left={"Problem", "Variant", "Result"})
    yield ""
    yield f"{sum(plan.optimal for plan in plans)} of {len(plans)} proven optimal. --problem NAME shows one in full."


def _count(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def _sequence(plan: Plan) -> Iterator[str]:
    titles = ["Tube", "Product", "Haul at", "Piece", "Cut at", "until", "Thread at", "until", "Notes"]
    rows = []
    for tube in plan.tubes:
        haul = "" if tube.haul_start_s is None else number(tube.haul_start_s)
        spans_s = (("cutter", tube.cutter_changeover_s), ("threader", tube.threader_changeover_s))
        changes = [_changeover(machine, change_s) for machine, change_s in spans_s if change_s]
        for piece in tube.pieces:
            head = [tube.tube_id, tube.product or "", haul] if piece is tube.pieces[0] else ["", "", ""]
            times = (piece.cut_start_s, piece.cut_end_s, piece.thread_start_s, piece.thread_end_s)
            rows.append([*head, piece.piece_id, *map(number, times), ", ".join([*changes, *_notes(tube, piece)])])
            changes = []
    return _aligned(titles, rows, left={"Tube", "Product", "Piece", "Notes"})


def _mill_sequence(problem: Problem, plan: Plan) -> Iterator[str]:
    """A row for each piece, with its start at every stage, its machine where a stage has several, and its end."""
    titles = ["Tube", "Product", "Haul at", "Piece"]
    titles += [title for stage in problem.stages for title in (f"{printable(stage.name)} at", "on")]
    operations, rows = iter(plan.operations), []
    for tube in plan.tubes:
        haul = "" if tube.haul_start_s is None else number(tube.haul_start_s)
        for piece in tube.pieces:
            row = [tube.tube_id, tube.product or "", haul] if piece is tube.pieces[0] else ["", "", ""]
            row.append(piece.piece_id)
            own = [next(operations) for _ in problem.stages]
            for stage, operation in zip(problem.stages, own, strict=True):
                row += [number(operation.start_s), operation.machine if len(stage.machines) > 1 else ""]
            changes = [_changeover(each.machine, each.changeover_s) for each in own if each.changeover_s]
            rows.append([*row, number(own[-1].end_s), ", ".join([*changes, *_notes(tube, piece)])])
    return _aligned([*titles, "Done at", "Notes"], rows, left={"Tube", "Product", "Piece", "on", "Notes"})


def _changeover(machine: str, change_s: float) -> str:
    return f"{machine} changeover {number(change_s)} s"


def _notes(tube: PlannedTube, piece: PlannedPiece) -> Iterator[str]:
    if number(piece.held_s) != "0":
        yield f"holds {number(piece.held_s)} s"
    if piece.penalty:
        yield f"pays {number(piece.penalty)}"
    if piece is tube.pieces[-1] and tube.late_s:
        yield f"{number(tube.late_s)} s late"


def _explanation(explanation: Explanation) -> Iterator[str]:
    yield ""
    yield explanation.summary
    yield "Where each machine's seconds go:"
    rows = []
    for use in explanation.machines:
        seconds = (use.busy_s, use.changeover_s, use.stop_s, use.hold_s, use.blocked_s, use.waiting_s, use.done_s)
        rows.append([use.machine, *("" if number(part) == "0" else number(part) for part in seconds)])
    yield from _aligned(["Machine", *map(str.title, _TIME_USES)], rows, left={"Machine"})
    if explanation.oversize:
        yield ""
        yield "Pieces too large for the buffer:"
        rows = [[piece.tube_id, piece.piece_id, piece.action, piece.reason] for piece in explanation.oversize]
        titles = ["Tube", "Piece", "Choice", "Why"]
        yield from _aligned(titles, rows, left=set(titles))


def _aligned(titles: list[str], rows: list[list[str]], left: set[str]) -> Iterator[str]:
    """A table without its empty columns. It never wraps or shortens a cell, and is quick on a million rows."""
    columns = []
    for position, title in enumerate(titles):
        cells = [title, *(printable(row[position]) for row in rows)]
        if any(cells[1:]):
            widths = [len(cell) if cell.isascii() else cell_len(cell) for cell in cells]
            widest = max(widths)
            gaps = (" " * (widest - width) for width in widths)
            padded = [cell + gap if title in left else gap + cell for cell, gap in zip(cells, gaps, strict=True)]
            columns.append([padded[0], "-" * widest, *padded[1:]])
    return ("  ".join(line).rstrip() for line in zip(*columns, strict=True))
