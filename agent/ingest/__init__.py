"""Bytes to events. The live worker and replay share this one path."""

from agent.ingest.decoder import Decoder
from agent.ingest.health import FeedHealth, GatewayHealth, TagHealth
from agent.ingest.message import MAX_BODY_BYTES, GatewayRequest, Message, message_from_record, message_record
from agent.ingest.sources import Source

__all__ = [
    "MAX_BODY_BYTES",
    "Decoder",
    "FeedHealth",
    "GatewayHealth",
    "GatewayRequest",
    "Message",
    "Source",
    "TagHealth",
    "message_from_record",
    "message_record",
]
