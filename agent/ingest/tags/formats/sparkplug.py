"""Sparkplug B. A birth names a node's metrics, and its data then gives them by alias until it dies."""

from collections.abc import Container
from functools import lru_cache
from typing import Any

from google.protobuf.json_format import MessageToDict

from agent.files.values import shown
from agent.ingest.body import JSON_STARTS, RefusedError, body_documents, check_size
from agent.ingest.message import GatewayRequest, Message
from agent.ingest.sources import Source
from agent.ingest.tags.formats import sparkplug_payload as payloads
from agent.ingest.tags.formats.reader import STORED, Reader, Sample
from agent.ingest.tags.formats.sparkplug_topic import SparkplugTopic, read_topic
from agent.ingest.tags.memory import Knowledge
from agent.ingest.tags.names import MAX_PUBLISHERS, Birth
from agent.ingest.tags.presence import NodeSession, Presence
from agent.line.model.events import MAX_TEXT, Rejection

ASK_AGAIN_S = 30
"""A node is asked for a rebirth at most this often."""

_SEQ_NUMBERS = 256
_UNBORN = Birth()
_BIRTHS, _COMMANDS = ("NBIRTH", "DBIRTH"), ("NCMD", "DCMD")


class SparkplugReader(Reader):
    def __init__(self, source: Source, wanted: Container[str], knowledge: Knowledge) -> None:
        super().__init__(source, wanted, knowledge)
        self._births = knowledge.names.births
        self._nodes, self._sessions = knowledge.memory.nodes, knowledge.memory.sessions
        self._hears_all_of = lru_cache(1024)(self._takes_in_all_of)

    @staticmethod
    def parse(body: bytes) -> list[Any]:
        check_size(body)
        return body_documents(body) if body[:1] in JSON_STARTS else [body]

    def read(self, document: Any, message: Message) -> list[Sample]:
        topic = read_topic(message.routing_key)
        if topic is None and "STATE" not in message.routing_key.split("."):
            raise RefusedError("invalid", f"{shown(message.routing_key)} is not spBv1.0/group/type/node")
        if topic is None or topic.kind in _COMMANDS:
            return []
        if type(document) is not bytes:
            raise RefusedError("unreadable", "the body is JSON, not a Sparkplug B payload")
        payload = payloads.read_payload(document)
        if topic.device and "." in topic.edge_node:
            topic = topic.under_one_of(self._births)
        session = self._sessions.get(topic.node) or self._open_session(topic.node)
        if topic.kind == "NDEATH":
            # A broker may send the will of an old connection after the birth of the next.
            if session.birth_number is None or _birth_number(payload) in (session.birth_number, None):
                self._die(topic, message.at)
            return []
        if topic.kind in _BIRTHS:
            self._learn(topic, payload, session)
        self._count(topic, payload, session, message.at)
        if topic.kind == "DDEATH":
            self._die(topic, message.at)
            return []
        samples = self._samples(topic, payload, session, message.at)
        if self.where and not self.where(MessageToDict(payload, preserving_proto_field_name=True)):
            samples = []
        for name in (topic.node, topic.publisher) if topic.device else (topic.node,):
            if presence := self._nodes.get(name) or (samples and self._nodes.setdefault(name, Presence())):
                presence.hear(message.at)
        return samples

    def _samples(self, topic: SparkplugTopic, payload: Any, session: NodeSession, at: float) -> list[Sample]:
        devices = self._births.get(topic.node)
        birth = devices.get(topic.device, _UNBORN) if devices else _UNBORN
        samples: list[Sample] = []
        unknown = None
        for metric in payload.metrics:
            name = payloads.as_str(name) if (name := metric.name) else birth.aliases.get(metric.alias)
            if name is None:
                unknown = metric.alias
            elif name in self.wanted:
                value = payloads.metric_value(metric, metric.datatype or birth.datatypes.get(name, 0))
                ts = metric.timestamp or payload.timestamp or None
                # A birth gives the present, so what was stored before it is over.
                is_over = metric.is_historical and (ts is None or session.born_at is None or ts <= session.born_at)
                samples.append((name, value, ts, STORED if is_over else True, topic.publisher))
        if unknown is not None:
            reason = f"alias {unknown} of {shown(topic.publisher)} is in no birth that was heard"
            self.faults.append(Rejection("bad_tag", f"{reason}; the node is asked for a rebirth"))
            self._ask_for_rebirth(topic, session, at)
        return samples

    def _open_session(self, node: str) -> NodeSession:
        if len(self._sessions) >= MAX_PUBLISHERS:
            raise RefusedError("too_large", f"there are more than the limit of {MAX_PUBLISHERS:,} Sparkplug nodes")
        return self._sessions.setdefault(node, NodeSession())

    def _learn(self, topic: SparkplugTopic, payload: Any, session: NodeSession) -> None:
        if topic.kind == "NBIRTH":
            self._births[topic.node] = {}
            session.birth_number, session.seq = _birth_number(payload), None
        devices = self._births.setdefault(topic.node, {})
        if topic.device not in devices and len(devices) >= MAX_PUBLISHERS:
            raise RefusedError("too_large", f"the node has more than the limit of {MAX_PUBLISHERS:,} devices")
        birth = devices[topic.device] = Birth()
        for metric in payload.metrics:
            if name := payloads.as_str(metric.name)[: MAX_TEXT + 1]:
                if metric.HasField("alias"):
                    birth.aliases[metric.alias] = name
                if metric.datatype in payloads.NEEDED_DATATYPES:
                    birth.datatypes[name] = metric.datatype
        session.born_at = payload.timestamp or None
        self.knowledge.names_changed = True

    def _die(self, topic: SparkplugTopic, at: float) -> None:
        """The next birth may number the metrics anew. If it is lost, the old aliases must not be used."""
        devices = self._births.get(topic.node, {})
        # Under a wide pattern, other nodes' deaths are none of the line's business.
        if topic.publisher in self._nodes or not (devices or self._nodes):
            self._nodes.setdefault(topic.publisher, Presence()).go_offline(at)
        for device in [topic.device] if topic.device else list(devices):
            self.knowledge.names_changed |= devices.pop(device, None) is not None

    def _count(self, topic: SparkplugTopic, payload: Any, session: NodeSession, at: float) -> None:
        """A gap means that a change was lost. A rebirth brings every metric's present value."""
        if not ((seq := payload.seq) or payload.HasField("seq")) or not self._hears_all_of(topic):
            return
        last, session.seq = session.seq, seq
        if last is not None and (seq - last) % _SEQ_NUMBERS > 1 and topic.node in self._nodes:
            self._ask_for_rebirth(topic, session, at)

    def _takes_in_all_of(self, topic: SparkplugTopic) -> bool:
        """A node numbers the messages of all its devices together, so a narrower pattern always sees gaps."""
        keys = [topic.key("NBIRTH"), topic.key("NDATA")]
        keys += [topic.key(kind, "\0") for kind in ("DBIRTH", "DDATA", "DDEATH")]
        return all(map(self.source.carries_tags, keys))

    def _ask_for_rebirth(self, topic: SparkplugTopic, session: NodeSession, at: float) -> None:
        if session.asked_at is not None and 0 <= at - session.asked_at < ASK_AGAIN_S:
            return
        session.asked_at = at
        payload = payloads.Payload(timestamp=max(int(at * 1000), 0))
        name = "Node Control/Rebirth"
        payload.metrics.add(name=name, timestamp=payload.timestamp, datatype=payloads.BOOLEAN, boolean_value=True)
        request = GatewayRequest(self.source.exchange, topic.key("NCMD"), payload.SerializeToString())
        self.knowledge.requests.append(request)


def _birth_number(payload: Any) -> int | None:
    values = (payloads.metric_value(metric, 0) for metric in payload.metrics if metric.name == "bdSeq")
    return next((value for value in values if type(value) is int), None)
