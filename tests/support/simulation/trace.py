"""A seed's story for a person: one line for each thing that happened, in seconds from its start."""

import json

from agent.engine import Started
from agent.ingest.message import Message
from agent.simulator.tubes import read_time
from tests.support.simulation.lines import START_AT


def print_scenario(scenario):
    print(scenario.config.model_dump_json(exclude={"line", "journal"}, exclude_defaults=True))
    for arrival in scenario.arrivals:
        print(f"{arrival.at - START_AT:9.3f} to come  {json.dumps(arrival.event)}")


def print_entry(at, kind, *details):
    describe = {"plant": _event, "order": _order, "step": _step}.get(kind, lambda *words: " ".join(words))
    if text := describe(*details):
        print(f"{at - START_AT:9.3f} {kind:8} {text}")


def _seconds(text):
    return f"{read_time(text) - START_AT:g}"


def _event(event):
    if event["type"] != "machine.status":
        return f"{event['type']} {event['tube_id']}"
    return f"{event['machine']} {event['state']} {event.get('piece_id') or event.get('tube_id') or ''}"


def _order(body):
    order = json.loads(body)
    pieces = [
        f"{piece['piece_id']}@{_seconds(piece['start_at'])}{' hold' * piece.get('hold', False)}"
        for piece in order["pieces"]
    ]
    extras = [str(order[key]) for key in ("changeover", "flag") if key in order]
    head = f"{order['machine']} #{order['seq']} {order['kind']} {order['tube_id']}@{_seconds(order['start_at'])}"
    return ", ".join([head, *pieces, *extras])


def _step(step, effects):
    words = [f"refused: {refusal.rejection.reason}" for refusal in effects.refusals]
    words += [f"the agent takes {tube.tube_id} for finished" for tube in effects.finished]
    if isinstance(step, Started):
        words.append("the agent starts")
    if isinstance(step, Message):
        late = (event for event in effects.applied if event.ts and abs(step.at - event.ts) > 0.001)
        words += [f"gets {_event(event.model_dump())} of {event.ts - START_AT:g}" for event in late]
    return "; ".join(words)
