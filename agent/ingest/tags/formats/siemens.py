"""Siemens Industrial Edge. Samples carry ids, which a connector renumbers when it is redeployed.

Its metadata gives each connection's names for the ids, under a version that the samples repeat.
"""

from collections.abc import Container
from functools import lru_cache
from typing import Any

from agent.files.values import printable, shown
from agent.ingest.body import RefusedError
from agent.ingest.message import Message
from agent.ingest.patterns import mqtt_key
from agent.ingest.sources import Source
from agent.ingest.tags.formats.reader import Reader, Sample, objects, tag_name
from agent.ingest.tags.memory import Knowledge
from agent.ingest.tags.names import MAX_PUBLISHERS, IdTable, MappedIds
from agent.line.model.events import MAX_TEXT

_GOOD = (2, 3, "2", "3")
_READ, _WRITE = ".dp.r.", ".dp.w."
_KEPT_VERSIONS = 2
_REDEPLOYMENT_SHOWN_S = 86_400


@lru_cache(MAX_PUBLISHERS)
def _connection_key(key: str) -> str:
    """A data topic up to its connection. Ids belong to a connection, whatever its collections are called."""
    head, found, rest = key.partition(_READ)
    return printable((f"{head}{_READ}{rest.partition('.')[0]}" if found else key)[:MAX_TEXT])


def _version(value: Any) -> str | None:
    return None if value is None else f"{value}"[:MAX_TEXT]


class SiemensReader(Reader):
    def __init__(self, source: Source, wanted: Container[str], knowledge: Knowledge) -> None:
        super().__init__(source, wanted, knowledge)
        tags = source.tags.by_role()
        self._ids = {tag for tag in tags.values() if tag.isdecimal()}
        self._by_name = len(self._ids) < len(set(tags.values()))
        self._has_other_names = bool(self._ids) or any("." in tag for tag in tags.values())
        # Whoever changes the mapping has looked at the ids as they are now.
        self._mapped_ids = knowledge.names.mapped_ids.setdefault(f"{source.name} {sorted(tags.items())}", {})

    def read(self, document: Any, message: Message) -> list[Sample]:
        samples: list[Sample] = []
        for batch in objects(document, "siemens-ie messages"):
            if "vals" in batch or "records" in batch:
                # What is sent to a PLC on the write topic is a wish, not a fact.
                if _WRITE not in message.routing_key and not (self.where and not self.where(document)):
                    samples += self._values(batch, message)
            elif "connections" in batch or "connector" in batch:
                self._learn(batch, message.routing_key)
            else:
                raise self.wrong_shape("vals", batch)
        return samples

    def _values(self, batch: dict[str, Any], message: Message) -> list[Sample]:
        samples: list[Sample] = []
        key, version = _connection_key(message.routing_key), _version(batch.get("mdHashVer"))
        table = self._table(key, version)
        mapped = self._follow_ids(key, table, version, message.at) if self._ids else {}
        for record in objects(batch["records"], "records") if "records" in batch else (batch,):
            for entry in objects(record.get("vals", []), "vals"):
                number = tag_name(entry.get("id"))
                name = table.names.get(number) if table else None
                if table is None or name is None:
                    self._check_unnamed(number, table)
                    tags = [number]
                elif self._has_other_names and self.gives_other_names:
                    tags = [name, f"{table.connection}.{name}"]
                    tags += [mapped[name]] if mapped.get(name, name) != name else []
                else:
                    tags = [name]
                for tag in tags:
                    if tag in self.wanted:
                        good = entry.get("qc", 3) in _GOOD
                        ts = entry["ts"] if "ts" in entry else record.get("ts")
                        samples.append((tag, entry.get("val"), ts, good, key))
        return samples

    def _table(self, key: str, version: str | None) -> IdTable | None:
        tables = self.knowledge.names.id_tables.get(key)
        for table in tables[::-1] if tables else ():
            if version is None or table.version == version or table.version is None:
                return table
        if tables:
            reason = f"the connector was redeployed, and the metadata for its version {shown(version)} has not come"
            raise RefusedError("bad_tag", f"{reason}; the ids are not guessed")
        return None

    def _check_unnamed(self, number: str, table: IdTable | None) -> None:
        if table is None and number.isdecimal() and self._by_name and not self._ids:
            raise RefusedError(
                "bad_tag",
                f"id {shown(number)} has no name, because no metadata has come; the source's routing_key must take "
                "in ie/m/j, and the connector must publish it again",
            )

    def _follow_ids(self, key: str, table: IdTable | None, version: str | None, at: float) -> dict[str, str]:
        """The config's id for each name. An id keeps the meaning that it first had."""
        if key not in self._mapped_ids and len(self._mapped_ids) >= MAX_PUBLISHERS:
            raise _too_many_connections()
        mapped = self._mapped_ids.get(key) or self._mapped_ids.setdefault(key, MappedIds())
        if table is None and version is not None and version != mapped.version:
            mapped.redeployed_at = None if mapped.version is None else at
            mapped.version, self.knowledge.names_changed = version, True
        for number in self._ids - mapped.names.keys() if table else ():
            if table and number in table.names:
                mapped.names[number], self.knowledge.names_changed = table.names[number], True
        return {name: number for number, name in mapped.names.items()}

    def _learn(self, metadata: dict[str, Any], metadata_key: str) -> None:
        version = _version(metadata.get("hashVersion"))
        for connection in objects(metadata.get("connections") or [], "connections"):
            name = tag_name(connection.get("name"))[:MAX_TEXT]
            groups = objects(connection.get("dataPoints") or [], "dataPoints")
            names = {
                tag_name(entry.get("id"))[:MAX_TEXT]: tag_name(entry.get("name"))[:MAX_TEXT]
                for group in groups
                for entry in objects(group.get("dataPointDefinitions") or [], "dataPointDefinitions")
            }
            usual = f"{metadata_key.replace('.m.', '.d.', 1)}.r.{name}"
            topics = (mqtt_key(tag_name(group.get("topic") or usual)) for group in groups)
            for key in dict.fromkeys(map(_connection_key, topics)):
                self._keep(key, IdTable(name, version, names))

    def _keep(self, key: str, table: IdTable) -> None:
        by_key = self.knowledge.names.id_tables
        if key not in by_key and len(by_key) >= MAX_PUBLISHERS:
            raise _too_many_connections()
        tables = by_key.get(key, [])
        if tables[-1:] != [table]:
            # Samples of the last version may still be on their way.
            older = [each for each in tables if each.version not in (None, table.version)]
            by_key[key], self.knowledge.names_changed = [*older, table][-_KEPT_VERSIONS:], True

    def renumbering(self, tag: str, now: float | None) -> str | None:
        for key, mapped in self._mapped_ids.items() if tag in self._ids else ():
            tables, first = self.knowledge.names.id_tables.get(key), mapped.names.get(tag)
            if tables and first and tables[-1].names.get(tag) != first:
                return f"was renumbered, and is followed by its name; map it as {shown(first)}"
            at = mapped.redeployed_at
            if at is not None and (now is None or now - at <= _REDEPLOYMENT_SHOWN_S):
                return "may have been renumbered, as its connector was redeployed; check it, and map it by name"
        return None


def _too_many_connections() -> RefusedError:
    return RefusedError("too_large", f"there are more than the limit of {MAX_PUBLISHERS:,} connections")
