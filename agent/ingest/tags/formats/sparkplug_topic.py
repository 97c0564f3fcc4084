"""Sparkplug B's topics, as RabbitMQ turns them into routing keys."""

from collections.abc import Container
from functools import lru_cache
from typing import NamedTuple, Self

from agent.files.values import printable
from agent.ingest.patterns import SPARKPLUG_NAMESPACES

_KINDS = frozenset(level + kind for level in "ND" for kind in ("BIRTH", "DATA", "DEATH", "CMD"))


class SparkplugTopic(NamedTuple):
    namespace: str
    group: str
    kind: str
    edge_node: str
    device: str
    """Empty for the node itself."""
    node: str
    """The group and the edge node, as people are told of them."""
    publisher: str

    def key(self, kind: str, *device: str) -> str:
        return ".".join((self.namespace, self.group, kind, self.edge_node, *device))

    def under_one_of(self, nodes: Container[str]) -> Self:
        """In `edge1.plc.2`, only the known nodes tell whether the node is `edge1` or `edge1.plc`."""
        edge_node, device = self.edge_node, self.device
        while (node := f"{self.group}/{edge_node}") not in nodes:
            edge_node, dot, last = edge_node.rpartition(".")
            if not dot:
                return self
            device = f"{last}.{device}"
        return self._replace(edge_node=edge_node, device=device, node=node, publisher=f"{node}/{device}")


@lru_cache(1024)
def read_topic(routing_key: str) -> SparkplugTopic | None:
    """The parts of `spBv1.0/group/kind/node/device`, or None for another topic, such as a host's STATE."""
    key = printable(routing_key).replace("/", ".")
    namespace = next((each for each in SPARKPLUG_NAMESPACES if key.startswith(f"{each}.")), None)
    words = key.removeprefix(f"{namespace}.").split(".")
    # RabbitMQ can't tell a dot in a name from a slash, so the kind is searched for.
    at = next((at for at, word in enumerate(words[:-1]) if at and word in _KINDS), None)
    if namespace is None or at is None:
        return None
    group, kind, rest = ".".join(words[:at]), words[at], words[at + 1 :]
    edge_node, device = (".".join(rest[:-1]), rest[-1]) if kind[0] == "D" and rest[1:] else (".".join(rest), "")
    node = f"{group}/{edge_node}"
    return SparkplugTopic(namespace, group, kind, edge_node, device, node, f"{node}/{device}" if device else node)


def data_key(publisher: str) -> str:
    """The routing key of the data of `group/node` or `group/node/device`."""
    group, *names = publisher.split("/")
    return ".".join((SPARKPLUG_NAMESPACES[0], group, "DDATA" if names[1:] else "NDATA", *names))
