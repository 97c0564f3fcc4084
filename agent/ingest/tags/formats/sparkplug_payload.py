"""Sparkplug B's protobuf payload, and the values of its metrics."""

import struct
import zlib
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from agent.ingest.body import RefusedError, check_size
from agent.ingest.message import MAX_BODY_BYTES
from agent.ingest.tags.formats.quality import is_good
from agent.ingest.tags.formats.reader import MAX_ENTRIES, too_many_entries

_Field = descriptor_pb2.FieldDescriptorProto
_SCALARS = {
    "int_value": "uint32",
    "long_value": "uint64",
    "float_value": "float",
    "double_value": "double",
    "boolean_value": "bool",
    "string_value": "string",
}


def _numbered(fields: dict[str, str], first: int) -> list[tuple[int, str, str]]:
    return [(number, name, kind) for number, (name, kind) in enumerate(fields.items(), first)]


# The fields that are read, by the specification's numbers. Declaring them here needs no generated code, which would
# tie the package to one version of protobuf. "*" marks a repeated field, and a name in "_value" is one of a choice.
_MESSAGES = {
    "Payload": _numbered({"timestamp": "uint64", "metrics": "*Metric", "seq": "uint64", "uuid": "string"}, 1)
    + _numbered({"body": "bytes"}, 5),
    "Metric": [
        *_numbered({"name": "string", "alias": "uint64", "timestamp": "uint64", "datatype": "uint32"}, 1),
        (5, "is_historical", "bool"),
        (7, "is_null", "bool"),
        (9, "properties", "PropertySet"),
        *_numbered(_SCALARS | {"bytes_value": "bytes", "dataset_value": "bytes", "template_value": "Template"}, 10),
    ],
    "Template": [(2, "metrics", "*Metric"), (5, "is_definition", "bool")],
    "PropertySet": [(1, "keys", "*string"), (2, "values", "*PropertyValue")],
    "PropertyValue": _numbered(_SCALARS, 3),
}

BOOLEAN = 11
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
_PACKED_ARRAYS = dict(zip(range(22, 32), "bhiqBHIQfd", strict=True))
_BOOLEAN_ARRAY, _STRING_ARRAY = 32, 33
NEEDED_DATATYPES = frozenset({*_SIGNED_BITS, *_PACKED_ARRAYS, _BOOLEAN_ARRAY, _STRING_ARRAY})
"""The datatypes whose values can't be read without knowing them. Only a birth must name them."""

_COMPRESSED = "SPBV1.0_COMPRESSED"
_ZLIB_OR_GZIP = zlib.MAX_WBITS | 32


def _payload_class() -> Any:
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto", package="sparkplug", syntax="proto2")
    for message_name, fields in _MESSAGES.items():
        message = file.message_type.add(name=message_name)
        for number, name, written in fields:
            kind = written.removeprefix("*")
            label = _Field.LABEL_OPTIONAL if kind == written else _Field.LABEL_REPEATED
            field = message.field.add(name=name, number=number, label=label)
            if kind in _MESSAGES:
                field.type, field.type_name = _Field.TYPE_MESSAGE, f".sparkplug.{kind}"
            else:
                field.type = _Field.Type.Value(f"TYPE_{kind.upper()}")
            if name.endswith("_value"):
                if not message.oneof_decl:
                    message.oneof_decl.add(name="value")
                field.oneof_index = 0
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(file.SerializeToString())
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("sparkplug.Payload"))


Payload = _payload_class()


def read_payload(body: bytes) -> Any:
    payload = _decode(body)
    if payload.uuid == _COMPRESSED:
        try:
            unpacked = (inflater := zlib.decompressobj(_ZLIB_OR_GZIP)).decompress(payload.body, MAX_BODY_BYTES + 1)
        except zlib.error as error:
            raise RefusedError("unreadable", f"the compressed Sparkplug payload is damaged: {error}") from None
        check_size(unpacked)
        if not inflater.eof:
            raise RefusedError("unreadable", "the compressed Sparkplug payload is cut short")
        payload = _decode(body := unpacked)
    # A metric takes at least two bytes, so a short body needs no count.
    if len(body) > 2 * MAX_ENTRIES and len(payload.metrics) > MAX_ENTRIES:
        raise too_many_entries()
    return payload


def _decode(body: bytes) -> Any:
    try:
        return Payload.FromString(body)
    except (DecodeError, UnicodeDecodeError):
        reason = "the body is not a Sparkplug B payload, or nests deeper than protobuf's limit of 100 levels"
        raise RefusedError("unreadable", f"{reason}: it begins {body[:8].hex(' ')}") from None


def as_str(text: str | bytes) -> str:
    """protobuf gives bytes for a string that is not UTF-8."""
    return text if isinstance(text, str) else text.decode(errors="replace")


def metric_value(metric: Any, datatype: int) -> Any:
    """A metric's value as in JSON, or None if it is null or of bad quality. A template is a struct."""
    kind = metric.WhichOneof("value")
    if kind is None or metric.is_null or (metric.HasField("properties") and not _is_good(metric.properties)):
        return None
    value = getattr(metric, kind)
    if type(value) is int and (bits := _SIGNED_BITS.get(datatype)):
        value &= (1 << bits) - 1
        return value - (1 << bits) if value >> (bits - 1) else value
    if kind == "template_value":
        members = () if value.is_definition else value.metrics
        return {as_str(member.name): metric_value(member, member.datatype) for member in members}
    return _array(value, datatype) if kind == "bytes_value" else value


def _is_good(properties: Any) -> bool:
    for key, value in zip(properties.keys, properties.values, strict=False):
        if key == "Quality" and (kind := value.WhichOneof("value")):
            return is_good(getattr(value, kind))
    return True


def _array(packed: bytes, datatype: int) -> Any:
    """An array is packed in little-endian bytes. Other bytes are returned as they are, for the caller to refuse."""
    if (code := _PACKED_ARRAYS.get(datatype)) and len(packed) % struct.calcsize(f"<{code}") == 0:
        return list(struct.unpack(f"<{len(packed) // struct.calcsize(f'<{code}')}{code}", packed))
    if datatype == _STRING_ARRAY:
        return as_str(packed).split("\0")[:-1]
    if datatype == _BOOLEAN_ARRAY:
        count = min(int.from_bytes(packed[:4], "little"), 8 * (len(packed) - 4), MAX_ENTRIES)
        return [bool(packed[4 + index // 8] & (0x80 >> index % 8)) for index in range(count)]
    return packed
