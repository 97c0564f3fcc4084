"""The health of a decoder's gateways and tags: at present, and over all its messages."""

from collections.abc import Mapping, Sequence

from agent.files.values import printable, shown
from agent.ingest.health import FeedHealth, TagHealth
from agent.ingest.tags.formats.sparkplug_topic import data_key
from agent.ingest.tags.gateway import TagGateway
from agent.ingest.tags.mapping import MappedTag
from agent.ingest.tags.memory import TagMemory
from agent.ingest.tags.presence import Presence
from agent.ingest.tags.tag_health import Finding
from agent.line.model.events import MAX_TEXT


def count_finished_tube(gateways: Sequence[TagGateway], starts: Mapping[str, Sequence[float]]) -> None:
    by_folded_name = {machine.casefold(): times for machine, times in starts.items()}
    for gateway in gateways:
        for mapped in gateway.mapping.tags.values() if gateway.presence.offline_since is None else ():
            times = by_folded_name.get(mapped.machine.casefold()) if mapped.machine and mapped.is_id else None
            # Tubes of one piece each leave a piece's number at 1.
            if times and not (len(times) == 1 and mapped.role.endswith("piece_id") and mapped.watch.value == "1"):
                mapped.watch.count_tube(times)


def feed_health(gateways: Sequence[TagGateway], memory: TagMemory, now: float) -> FeedHealth:
    watched_s = 0 if memory.watched_since is None else now - memory.watched_since
    tags = [
        _tag_health(gateway, mapped, now, watched_s) for gateway in gateways for mapped in gateway.mapping.tags.values()
    ]
    return FeedHealth(tuple(each.health(name) for name, each in _presences(gateways, memory).items()), tuple(tags))


def feed_warnings(gateways: Sequence[TagGateway], memory: TagMemory) -> list[str]:
    warnings = [text for name, each in _presences(gateways, memory).items() if (text := each.warning(name))]
    for gateway in gateways:
        tags = list(gateway.mapping.tags.values())
        if tags and all(mapped.watch.seen_at is None for mapped in tags):
            names = ", ".join(dict.fromkeys(shown(mapped.tag, MAX_TEXT) for mapped in tags))
            warnings.append(f"no tag of source {gateway.name} has been seen: {names}")
            continue
        for mapped in tags:
            endings = [ending for _, ending in mapped.watch.findings_so_far()]
            endings += filter(None, [gateway.mapping.reader.renumbering(mapped.tag, None)])
            warnings += [_sentence(mapped, ending) for ending in endings]
    return [printable(warning) for warning in dict.fromkeys(warnings)]


def _presences(gateways: Sequence[TagGateway], memory: TagMemory) -> dict[str, Presence]:
    """A Sparkplug source is shown by its nodes and devices, once it has any."""
    presences = {}
    for gateway in gateways:
        known = memory.nodes if gateway.source.format == "sparkplug-b" else {}
        nodes = {name: each for name, each in known.items() if gateway.source.carries_tags(data_key(name))}
        if gateway.source.offline or not nodes:
            presences[gateway.name] = gateway.presence
        presences |= nodes
    return presences


def _tag_health(gateway: TagGateway, mapped: MappedTag, now: float, watched_s: float) -> TagHealth:
    watch = mapped.watch
    renumbering = gateway.mapping.reader.renumbering(mapped.tag, now)
    finding: Finding | None = ("renumbered", renumbering) if renumbering else watch.finding_at(now, watched_s)
    return TagHealth(
        source=gateway.name,
        role=mapped.role,
        tag=mapped.tag,
        value=watch.value,
        quality=watch.quality,
        seen_at=watch.seen_at,
        age_s=None if watch.seen_at is None else max(now - watch.seen_at, 0),
        problem=finding[0] if finding else None,
        detail=printable(_sentence(mapped, finding[1])) if finding else None,
    )


def _sentence(mapped: MappedTag, ending: str) -> str:
    return f"tag {shown(mapped.tag, MAX_TEXT)} ({mapped.role}) {ending}"
