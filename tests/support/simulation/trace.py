"""A seed's story for a person: one line for each thing that happened, in seconds from its start."""

import json
from dataclasses import asdict

from agent.engine import Started
from agent.ingest.message import Message
from agent.simulator import Conditions
from agent.simulator.tubes import read_time
from tests.support.simulation.lines import START_AT


def print_scenario(scenario):
    print(scenario.config.model_dump_json(exclude={"line", "journal"}, exclude_defaults=True))
    usual = asdict(Conditions())
    print({key: value for key, value in asdict(scenario.conditions).items() if value != usual[key]})


def print_entry(at, kind, *details):
    describe = {"plant": _event, "order": _order, "step": _step}.get(kind, lambda *words: " ".join(words))
    if text := describe(*details):
        print(f"{at - START_AT:.2f} {kind}: {text}")


def _seconds(at):
    return f"{round((read_time(at) if isinstance(at, str) else at) - START_AT, 2):g}"


def _event(event):
    words = [event["machine"] if "machine" in event else event["type"], event.get("state")]
    words += [event.get("piece_id") or event.get("tube_id"), event.get("product"), event.get("stage")]
    words += [f"{key}={event[key]}" for key in ("ready_s", "haul_s", "due", "until") if event.get(key)]
    if isinstance(event.get("pieces"), list):
        words += ["/".join(str(value) for value in piece.values()) for piece in event["pieces"]]
    return " ".join(filter(None, words))


def _order(body):
    order = json.loads(body)
    words = [f"{order['machine']} #{order['seq']} {order['kind']} {order['tube_id']}@{_seconds(order['start_at'])}"]
    for piece in order["pieces"]:
        start = f"@{_seconds(piece['start_at'])}" * (piece["start_at"] != order["start_at"])
        words.append(f"{piece['piece_id']}{start}{' hold' * piece.get('hold', False)}{' again' * ('attempt' in piece)}")
    if change := order.get("changeover"):
        words.append(f"{change['from']} to {change['to']} in {change['duration_s']:g} s")
    return ", ".join([*words, *[f"flag: {order.get('flag')}"] * ("flag" in order)])


def _step(step, effects):
    words = [f"refused: {refusal.rejection.reason}" for refusal in effects.refusals]
    words += [f"the agent finishes {tube.tube_id}: {', '.join(map(_piece, tube.pieces))}" for tube in effects.finished]
    if isinstance(step, Started):
        words.append("the agent starts")
    if isinstance(step, Message):
        late = (event for event in effects.applied if event.ts and abs(step.at - event.ts) > 0.001)
        words += [f"gets {_event(event.model_dump())} of {_seconds(event.ts)}" for event in late]
    return "; ".join(words)


def _piece(piece):
    spans = ("-".join(map(_seconds, dict.fromkeys((each.start, each.end, each.left_at)))) for each in piece.operations)
    notes = [piece.stage] * (piece.stage != "done") + [f"pays {piece.penalty:g}"] * bool(piece.penalty)
    return " ".join([piece.piece_id, *spans, *notes])
