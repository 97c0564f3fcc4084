"""Node-RED: a whole `msg` as JSON, or just its payload, from the S7, Modbus and OPC UA nodes."""

from typing import Any

from agent.files.values import shown
from agent.ingest.body import RefusedError
from agent.ingest.message import Message
from agent.ingest.tags.formats.quality import GOOD, severity
from agent.ingest.tags.formats.reader import Reader, Sample, objects, tag_name

PAYLOAD = "payload"
"""The tag of a payload that has no topic, so that its elements are `payload[3]`."""

_VARIANT = frozenset({"dataType", "arrayType", "value", "dimensions"})


def _is_data_value(value: Any) -> bool:
    return type(value) is dict and "value" in value and ("statusCode" in value or "sourceTimestamp" in value)


def _quality_and_time(holder: dict[str, Any], good: bool, ts: Any) -> tuple[bool, Any]:
    if "statusCode" in holder:
        good = good and severity(holder["statusCode"]) == GOOD
    return good, holder.get("sourceTimestamp") or holder.get("serverTimestamp") or ts


class NodeRedReader(Reader):
    def unwrap(self, value: Any) -> Any:
        is_variant = type(value) is dict and "dataType" in value and value.keys() <= _VARIANT
        return value.get("value") if is_variant else value

    def read(self, document: Any, message: Message) -> list[Sample]:
        if self.where and not self.where(document):
            return []
        samples: list[Sample] = []
        key = message.routing_key
        if type(document) is list and document and type(document[0]) is not dict:
            document = {PAYLOAD: document}
        elif type(document) not in (dict, list):
            raise RefusedError("invalid", f'{shown(document)} is a bare value, which needs format = "value"')
        for msg in objects(document, "node-red messages"):
            if PAYLOAD not in msg and not ("topic" in msg and "statusCode" in msg):
                for name, value in msg.items():
                    if name in self.wanted:
                        samples.append(self._sample(name, value, True, None, key))
                continue
            payload: Any = msg.get(PAYLOAD)
            topic = msg.get("topic")
            good, ts = _quality_and_time(msg, True, None)
            if topic in (None, ""):
                names = [PAYLOAD, "", key, key.replace(".", "/")] if type(payload) is list else []
            else:
                # The OPC UA client's "read multiple" gives the node as an object.
                names = [tag_name(topic.get("nodeId") if type(topic) is dict else topic)]
            # In its "all variables" mode, the S7 node sends every tag in one payload.
            has_tags = type(payload) is dict and not _is_data_value(payload)
            for name in names if self.gives_other_names else [] if has_tags else names[:1]:
                if name in self.wanted:
                    samples.append(self._sample(name, payload, good, ts, key))
            if has_tags:
                writer = f"{key} topic {names[0]}" if names else key
                for name, value in payload.items():
                    if name in self.wanted:
                        samples.append(self._sample(name, value, good, ts, writer))
        return samples

    def _sample(self, tag: str, value: Any, good: bool, ts: Any, writer: str) -> Sample:
        if type(value) is dict:
            if _is_data_value(value):
                good, ts = _quality_and_time(value, good, ts)
                value = value["value"]
            value = self.unwrap(value)
        return tag, value, ts, good, writer
