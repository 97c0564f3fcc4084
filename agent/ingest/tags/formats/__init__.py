"""The samples in each gateway's messages. A new format is a `Reader` here and a name in `sources.Format`."""

from collections.abc import Container

from agent.ingest.sources import Source
from agent.ingest.tags.formats.expressions import ExpressionReader
from agent.ingest.tags.formats.kepware import KepwareReader
from agent.ingest.tags.formats.node_red import NodeRedReader
from agent.ingest.tags.formats.opcua import OpcPublisherReader, PubSubReader
from agent.ingest.tags.formats.quality import is_good
from agent.ingest.tags.formats.reader import SAMPLES_KEY, EveryTag, Reader, Sample
from agent.ingest.tags.formats.siemens import SiemensReader
from agent.ingest.tags.formats.telegraf import InfluxLineReader, TelegrafReader
from agent.ingest.tags.formats.value import ValueReader
from agent.ingest.tags.memory import Knowledge

__all__ = ["SAMPLES_KEY", "EveryTag", "Reader", "Sample", "is_good", "reader_for"]

_READERS: dict[str, type[Reader]] = {
    "kepware": KepwareReader,
    "siemens-ie": SiemensReader,
    "opcua-pubsub": PubSubReader,
    "opc-publisher": OpcPublisherReader,
    "telegraf": TelegrafReader,
    "influx-line": InfluxLineReader,
    "node-red": NodeRedReader,
    "value": ValueReader,
}


def reader_for(source: Source, wanted: Container[str], knowledge: Knowledge) -> Reader:
    """What finds the samples with a `wanted` name in this source's messages."""
    if source.format == "sparkplug-b":
        # Only a line that needs protobuf waits for it to load.
        from agent.ingest.tags.formats.sparkplug import SparkplugReader

        return SparkplugReader(source, wanted, knowledge)
    reader = _READERS.get(source.format) if isinstance(source.format, str) else None
    return (reader or ExpressionReader)(source, wanted, knowledge)
