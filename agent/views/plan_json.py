"""The `/plan` document."""

import json
from datetime import UTC
from functools import lru_cache
from io import BytesIO
from typing import Any

from agent.line.model.view import LineView, MachineView, OperationView, PieceView, Task, TubeView
from agent.views import summary
from agent.views.text import to_datetime


def plan_json(view: LineView) -> bytes:
    """The running plan with every unfinished tube, committed or not. Times are ISO 8601 in UTC."""
    plan = view.plan
    document = {
        "line": view.line,
        "timezone": view.timezone,
        "epoch": view.epoch,
        "at": _iso(view.at),
        "plan_id": plan.plan_id,
        "planned_at": _iso(plan.planned_at),
        "changed_at": _iso(plan.changed_at),
        "reason": plan.reason,
        "policy": plan.policy,
        "variant": plan.variant,
        "fallback": plan.fallback,
        "makespan_s": plan.makespan_s,
        "buffer_penalty": plan.buffer_penalty,
        "late_cost": plan.late_cost,
        "hold_s": plan.hold_s,
        "objective": plan.objective,
        "lower_bound": plan.lower_bound,
        "optimal": plan.optimal,
        "gap": plan.gap,
        "solve_s": plan.solve_s,
        "finish_at": _iso(view.finish_at),
        "explanation": view.explanation,
        "bottleneck": summary.bottleneck(view),
        "racks": [{"stage": rack.stage, "level": rack.level, "slots": rack.slots} for rack in view.racks],
        "buffer": {"level": view.buffer_level, "slots": view.slots},
        "machines": [_machine(machine) for machine in view.machines],
        "stops": [{"machine": stop.machine, **_span(stop.start, stop.end)} for stop in view.stops],
    }
    # One tube at a time: a single call for a long backlog would hold the GIL, and all its dicts, throughout.
    body = BytesIO()
    body.write(json.dumps(document).removesuffix("}").encode() + b', "tubes": [')
    for index, tube in enumerate(view.tubes):
        body.write((b", " if index else b"") + json.dumps(_tube(tube)).encode())
    body.write(b"]}")
    return body.getvalue()


def _machine(machine: MachineView) -> dict[str, Any]:
    return {
        "machine": machine.machine,
        "stage": machine.stage,
        "state": machine.state,
        "reason": machine.reason,
        "down": machine.down and _span(machine.down.start, machine.down.end),
        "silent": machine.silent,
        "product": machine.product,
        "reporting": machine.reporting,
        "drift": {
            "pieces": machine.pace,
            "by_product": machine.pace_by_product,
            "changeovers": machine.changeover_pace,
            "spread": machine.spread,
            "samples": machine.samples,
        },
        "now": machine.now and _task(machine.now),
        "next": machine.next and _task(machine.next),
    }


def _task(task: Task) -> dict[str, Any]:
    return {"action": task.action, "tube_id": task.tube_id, "piece_id": task.piece_id, **_span(task.start, task.end)}


def _tube(tube: TubeView) -> dict[str, Any]:
    return {
        "tube_id": tube.tube_id,
        "product": tube.product,
        "heat": tube.heat,
        "arrived_at": _iso(tube.arrived_at),
        "due": _iso(tube.due),
        "finish_at": _iso(summary.expected_finish_at(tube)),
        "late_s": tube.late_s,
        "committed": tube.committed,
        "flag": tube.flag,
        "rushed": tube.rushed,
        "suspended": tube.suspended,
        "rework": tube.rework,
        "orders": tube.orders,
        "haul": tube.haul and _span(tube.haul.start, tube.haul.end),
        "changeovers": [
            {"machine": change.machine, "from": change.before, "to": change.after, **_span(change.start, change.end)}
            for change in tube.changeovers
        ],
        "pieces": [_piece(piece) for piece in tube.pieces],
    }


def _piece(piece: PieceView) -> dict[str, Any]:
    return {
        "piece_id": piece.piece_id,
        "stage": piece.stage,
        "size": piece.size,
        "oversize": piece.oversize,
        "hold": piece.hold,
        "penalty": piece.penalty,
        "cut_start_at": _iso(piece.cut.start),
        "cut_end_at": _iso(piece.cut.end),
        "leaves_cutter_at": _iso(piece.left_at),
        "thread_start_at": _iso(piece.thread.start),
        "thread_end_at": _iso(piece.thread.end),
        "attempt": piece.attempt,
        "operations": [_operation(operation) for operation in piece.operations],
    }


def _operation(operation: OperationView) -> dict[str, Any]:
    times = {**_span(operation.start, operation.end), "leave_at": _iso(operation.left_at)}
    return {"stage": operation.stage, "machine": operation.machine, **times}


def _span(start: float, end: float) -> dict[str, str | None]:
    return {"start_at": _iso(start), "end_at": _iso(end)}


@lru_cache(maxsize=32)  # One operation mostly starts as another ends.
def _iso(at: float | None) -> str | None:
    if at is None:
        return None
    return to_datetime(at, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
