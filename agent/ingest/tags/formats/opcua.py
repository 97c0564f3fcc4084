"""OPC UA's JSON encodings (parts 6 and 14 of the standard), and the older forms of Azure's OPC Publisher."""

from typing import Any

from agent.ingest.message import Message
from agent.ingest.tags.formats.quality import BAD, GOOD, severity
from agent.ingest.tags.formats.reader import Reader, Sample, objects, tag_name
from agent.ingest.tags.members import LEFT_OUT

PUBSUB_KEYS = frozenset({"Messages", "Payload", "MessageType", "DataSetWriterId"})

_STAMPS = frozenset({"SourceTimestamp", "ServerTimestamp"})
_VARIANT = frozenset({"Type", "UaType", "Body", "Value", "Dimensions"})
_DATA_VALUE = _VARIANT | _STAMPS | {"StatusCode", "Status", "SourcePicoseconds", "ServerPicoseconds"}
_EXTENSION_OBJECT = frozenset({"TypeId", "Encoding", "Body"})
_LOCALIZED_TEXT = frozenset({"Text", "Locale"})
_NAMED_VALUE = frozenset({"Value", "Name", "Symbol", "DisplayName", "DataType"})


def _unwrap(value: Any) -> Any:
    while type(value) is dict and value:
        keys = value.keys()
        if keys <= _VARIANT:
            value = value.get("Body", value.get("Value", LEFT_OUT))
        elif keys <= _EXTENSION_OBJECT:
            value = value.get("Body", {})
        elif keys <= _LOCALIZED_TEXT:
            value = value.get("Text", LEFT_OUT)
        elif keys <= _NAMED_VALUE and "Value" in value:
            value = value["Value"]
        else:
            break
    return value


def _sample(tag: str, field: Any, ts: Any, good: bool, writer: str) -> Sample:
    """The sample in a data set's field, which is a DataValue, a Variant or a raw value."""
    if type(field) is not dict:
        return tag, field, ts, good, writer
    if "SourceTimestamp" not in field and not is_data_value(field):
        return tag, _unwrap(field), ts, good, writer
    value = field["Value"] if "Value" in field else field.get("Body", LEFT_OUT)
    if "StatusCode" in field or "Status" in field:
        good = good and severity(field.get("StatusCode", field.get("Status"))) == GOOD
    ts = field.get("SourceTimestamp") or field.get("ServerTimestamp") or ts
    return tag, _unwrap(value) if type(value) is dict else value, ts, good, writer


def is_data_value(field: dict[str, Any]) -> bool:
    keys = field.keys()
    return keys <= _DATA_VALUE or not keys.isdisjoint(_STAMPS) or keys >= {"Value", "StatusCode"}


class PubSubReader(Reader):
    leaves_out_zero = True

    def unwrap(self, value: Any) -> Any:
        return _unwrap(value)

    def read(self, document: Any, message: Message) -> list[Sample]:
        samples: list[Sample] = []
        for network in objects(document, "opcua-pubsub messages"):
            if "Messages" not in network and PUBSUB_KEYS.isdisjoint(network):
                raise self.wrong_shape("Messages or Payload", network)
            samples += self._data_sets(network, message)
        return samples

    def _data_sets(self, network: dict[str, Any], message: Message) -> list[Sample]:
        samples: list[Sample] = []
        publisher = network.get("PublisherId")
        for data_set in objects(network.get("Messages", network) or [], "Messages"):
            if self.where and not self.where({"PublisherId": publisher, **data_set}):
                continue
            # A data set is "uncertain" as soon as one field is bad, so only "bad" speaks for them all.
            good = "Status" not in data_set or severity(data_set["Status"]) != BAD
            number = data_set["DataSetWriterId"] if "DataSetWriterId" in data_set else data_set.get("DataSetWriterName")
            writer, ts = f"writer {number} of {publisher or message.routing_key}", data_set.get("Timestamp")
            for payload in objects(data_set.get("Payload") or [], "Payload"):
                for tag, field in payload.items():
                    if tag in self.wanted:
                        samples.append(_sample(tag, field, ts, good, writer))
        return samples


class OpcPublisherReader(PubSubReader):
    def read(self, document: Any, message: Message) -> list[Sample]:
        samples: list[Sample] = []
        for record in objects(document, "opc-publisher messages"):
            is_sample = "NodeId" in record or ("DisplayName" in record and "Value" in record)
            if not is_sample and _has_headers(record):
                samples += self._data_sets(record, message)
            elif self.where and not self.where(record):
                continue
            elif is_sample:
                node = tag_name(record.get("NodeId"))
                tag = tag_name(record.get("DisplayName") or node)
                if tag in self.wanted or (tag := node) in self.wanted:
                    good = "Status" not in record or severity(record["Status"]) == GOOD
                    writer = f"{node} at {record.get('EndpointUrl') or message.routing_key}"
                    samples.append(_sample(tag, record.get("Value"), record.get("Timestamp"), good, writer))
            else:
                for tag, field in record.items():
                    if tag in self.wanted:
                        samples.append(_sample(tag, field, None, True, message.routing_key))
        return samples


def _has_headers(record: dict[str, Any]) -> bool:
    """Whether this is a PubSub message, and not a bare data set that has a tag called Payload or Messages."""
    if str(record.get("MessageType"))[:3] == "ua-" or type(record.get("Messages")) is list:
        return True
    payload = record.get("Payload")
    return type(payload) is dict and not is_data_value(payload)
