"""Made-up messages in each gateway's format, so that one story can be told in all of them."""

import json
from collections.abc import Callable
from typing import NamedTuple

from agent.ingest import Message, Source
from agent.ingest.tags.formats.sparkplug_payload import Payload
from agent.line.model.orders import iso

T0 = 1772431200
TAGS = {
    "tube_id": "Tube",
    "product": "Recipe",
    "cutter_state": "State",
    "cutter_tube_id": "Cutting",
    "cutter_piece_id": "Piece",
}
NUMBERS = {tag: number for number, tag in enumerate(TAGS.values(), 101)}
RUNNING, IDLE, DOWN = 6, 4, 9
INT32, STRING = 3, 12


def body(value):
    return value if isinstance(value, bytes) else json.dumps(value, separators=(",", ":")).encode()


def sparkplug(at, kind, *metrics, node="edge1", device="", seq=None, namespace="spBv1.0"):
    """A Sparkplug message. Each metric is a dict of its protobuf fields."""
    payload = Payload(timestamp=round(at * 1000), seq=seq, metrics=metrics)
    return Message(at, ".".join(filter(None, (namespace, "works", kind, node, device))), payload.SerializeToString())


def metric(value, **fields):
    return {"string_value" if isinstance(value, str) else "int_value": value, **fields}


def siemens_metadata(at, version, ids, connection="plc1"):
    definitions = [{"name": name, "id": str(number)} for name, number in ids.items()]
    group = {"topic": f"ie/d/j/simatic/v1/s7c1/dp/r/{connection}/default", "dataPointDefinitions": definitions}
    metadata = {"hashVersion": version, "connections": [{"name": connection, "dataPoints": [group]}]}
    return Message(at, "ie.m.j.simatic.v1.s7c1.dp", body(metadata))


def siemens(at, version, values, connection="plc1", way="r"):
    samples = [{"id": str(number), "qc": 3, "ts": iso(at), "val": value} for number, value in values.items()]
    key = f"ie.d.j.simatic.v1.s7c1.dp.{way}.{connection}.default"
    return Message(at, key, body({"seq": 1, "mdHashVer": version, "vals": samples}))


def _data_values(at, values):
    return {tag: {"Value": value, "SourceTimestamp": iso(at)} for tag, value in values.items()}


def _pubsub(at, values):
    data_set = {"DataSetWriterId": 1, "Payload": _data_values(at, values)}
    return {"MessageType": "ua-data", "PublisherId": "plc1", "Messages": [data_set]}


def _kepware(at, values):
    samples = [{"id": tag, "v": value, "q": True, "t": at * 1000} for tag, value in values.items()]
    return {"timestamp": at * 1000, "values": samples}


def _publisher(at, values):
    fields = _data_values(at, values).items()
    return [{"NodeId": f"ns=3;s={tag}", "DisplayName": tag, "Value": value} for tag, value in fields]


def _influx(at, values):
    fields = ",".join(
        f'{tag}="{value}"' if isinstance(value, str) else f"{tag}={value}i" for tag, value in values.items()
    )
    return f"plc,host=edge1 {fields} {at}000000000\n".encode()


def _telegraf(at, values):
    return {"fields": values, "name": "plc", "tags": {"host": "edge1"}, "timestamp": at}


def _sparkplug_data(at, values, count):
    metrics = [metric(value, alias=NUMBERS[tag], timestamp=at * 1000) for tag, value in values.items()]
    return [sparkplug(at, "NDATA", *metrics, seq=(count + 1) % 256)]


def _topics(at, values, _):
    samples = {tag: {"timestamp_ms": at * 1000, "value": value} for tag, value in values.items()}
    return [Message(at, f"gw.{tag}", body(sample)) for tag, sample in samples.items()]


def _one(write):
    return lambda at, values, _: [Message(at, "gw", body(write(at, values)))]


class Dialect(NamedTuple):
    source: Source
    write: Callable
    """Gives the messages for a time, the values that changed then, and the count of changes before."""
    opening: tuple = ()

    def tell(self, changes):
        told = (message for count, (at, values) in enumerate(changes) for message in self.write(at, values, count))
        return [*self.opening, *told]


def _source(form, routing_key="gw", tags=TAGS, **keys):
    return Source(routing_key=routing_key, format=form, states="packml", tags=tags, **keys)


_BIRTH = [
    {"name": tag, "alias": alias, "datatype": INT32 if tag == "State" else STRING} for tag, alias in NUMBERS.items()
]
DIALECTS = {
    "kepware": Dialect(_source("kepware"), _one(_kepware)),
    "siemens-ie": Dialect(
        _source("siemens-ie", "ie.#"),
        lambda at, values, _: [siemens(at, 1, {NUMBERS[tag]: value for tag, value in values.items()})],
        (siemens_metadata(T0, 1, NUMBERS),),
    ),
    "opcua-pubsub": Dialect(_source("opcua-pubsub"), _one(_pubsub)),
    "opc-publisher": Dialect(_source("opc-publisher"), _one(_publisher)),
    "telegraf": Dialect(_source("telegraf"), _one(_telegraf)),
    "influx-line": Dialect(_source("influx-line"), _one(_influx)),
    "node-red": Dialect(_source("node-red"), _one(lambda _, values: values)),
    "sparkplug-b": Dialect(
        _source("sparkplug-b", "spBv1.0/works/+/edge1/#"), _sparkplug_data, (sparkplug(T0, "NBIRTH", *_BIRTH, seq=0),)
    ),
    "value": Dialect(_source("value", "gw/+", {role: f"gw/{tag}" for role, tag in TAGS.items()}), _topics),
    "jmespath": Dialect(_source("jmespath"), _one(lambda _, values: values)),
    "telegraf with where": Dialect(_source("telegraf", where="tags.host == 'edge1'"), _one(_telegraf)),
}


def shift(tubes):
    """Tubes of three pieces arrive and are cut: the tags that change, and the same as events, each with its time."""
    changes, events = [], []

    def tell(values, **event):
        at = T0 + 10 * (len(changes) + 1)
        changes.append((at, values))
        events.append((at, {**event, "ts": iso(at)}))

    status = {"type": "machine.status", "machine": "cutter"}
    for number in range(tubes):
        tube, product = f"T{number}", ("P110", "N80")[number % 2]
        tell({"Recipe": product, "Tube": tube}, type="tube.arrived", tube_id=tube, product=product)
        for piece in (f"{tube}-1", f"{tube}-2", f"{tube}-3"):
            values = {"Cutting": tube} if piece.endswith("1") else {}
            tell(values | {"Piece": piece, "State": RUNNING}, **status, state="running", tube_id=tube, piece_id=piece)
            tell({"State": IDLE}, **status, state="idle")
    return changes, events
