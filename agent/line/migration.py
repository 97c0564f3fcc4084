"""Reading the line's state as release 0.1.0 stored it: three fixed machines, and a cut and a threading a piece."""

import json
from collections.abc import Mapping
from typing import Any

from agent.line.model.events import TubeArrived
from agent.line.model.topology import CUTTER, THREADER, VEHICLE
from agent.line.tracking.arrivals import content_digest

Json = dict[str, Any]


def from_version_1(rows: Mapping[str, str]) -> dict[str, str]:
    """The rows that version 2 writes differently."""
    head = json.loads(rows["head"])
    head["stages"] = [CUTTER, THREADER]
    reporting = {name for name, machine in head["machines"].items() if machine.pop("reports")}
    for name, machine in head["machines"].items():
        machine["reporting"] = "piece" if name in reporting else "nothing"
        machine["product_known"] = machine["product"] is not None
        machine["seconds_in"]["changeover"] = 0
    tubes = {key: _tube(json.loads(text), reporting) for key, text in rows.items() if key.startswith("tube:")}
    return {key: json.dumps(value) for key, value in {"head": head, **tubes}.items()}


def _tube(tube: Json, reporting: set[str]) -> Json:
    tickets = tube.pop("tickets", {})

    def operation(old: Json, machine: str, left_at: float | None) -> Json:
        ordered_at, started_at = old.pop("ordered_at", 0), old.get("started_at")
        # An order could leave out work that seemed done, which then kept the time of an earlier order.
        ordered = machine in tickets and ordered_at >= tickets[machine]["start_at"]
        return old | {
            "machine": machine,
            "not_before_at": ordered_at if ordered else None,
            "planned_at": ordered_at,
            "left_at": left_at,
            "resumed_at": started_at + old["paused_s"] if old.get("paused_s") else None,
            "sure": machine in reporting and started_at is not None,
        }

    tube["from_config"] = _left_to_config(tube)
    if haul := tube["haul"]:
        tube["haul"] = operation(haul, VEHICLE, haul.get("ended_at"))
    for piece in tube["pieces"]:
        cut, thread = piece.pop("cut"), piece.pop("thread")
        piece["operations"] = [
            operation(cut, CUTTER, piece.pop("left_at", None)),
            operation(thread, THREADER, thread.get("ended_at")),
        ]
    for change in tube.get("changeovers", ()):
        change["ended_at"] = change["started_at"] + change.pop("duration_s")
    tube["orders"] = {machine: _order(ticket, machine, tube) for machine, ticket in tickets.items()}
    return tube


def _order(ticket: Json, machine: str, tube: Json) -> Json:
    due = ticket.pop("changeover", None)
    begun = next((change for change in reversed(tube.get("changeovers", ())) if change["machine"] == machine), None)
    return ticket | {"changes_from": (due or begun or {}).get("before"), "changeover_due": due is not None}


def _left_to_config(tube: Json) -> list[str]:
    """Version 1 didn't note where a tube's pieces came from, but its digest tells if the arrival listed none."""
    fields = {key: tube[key] for key in ("tube_id", "heat", "due", "late_weight")}
    fields["ready_s"] = round(tube["ready_at"] - tube["arrived_at"], 6)
    product = tube["product"] or ""
    for spelling in dict.fromkeys((product, product.lower(), product.upper())):
        if content_digest(TubeArrived.model_construct(product=spelling, **fields)) == tube["digest"]:
            return ["recipe", "haul", "return"]
    return []
