"""The text that `tubeflow suggest` prints. It is TOML, with the evidence in comments."""

import json
import re
from collections import Counter
from collections.abc import Collection, Sequence

from agent.files.values import printable, shown
from agent.ingest.message import Message
from agent.ingest.sources import Format
from agent.ingest.suggest.guesses import Guess, guess_roles, guess_states
from agent.ingest.suggest.recognise import format_of, is_greeting, pattern_for, will_body
from agent.ingest.suggest.survey import SeenTag, survey, writer_tests
from agent.ingest.tags.roles import Tags
from agent.line.model.events import MAX_TEXT

_LISTED_TAGS = 100
_LISTED_VALUES = 6
_GENERIC: tuple[Format, ...] = ("value", "node-red")


def suggest_sources(messages: Sequence[Message], machines: Sequence[str], products: Collection[str] = ()) -> str:
    """A table for each gateway in the messages, or "" if there is none. `machines` and `products` are the line's."""
    wills = {message.routing_key: body for message in messages if (body := will_body(message))}
    wills = {message.routing_key: "offline" for message in messages if is_greeting(message)} | wills
    groups = _by_gateway([message for message in messages if message.routing_key not in wills])
    taken: set[str] = set()
    parts = []
    for (form, first_word), own in groups.items():
        pattern = pattern_for(form, {message.routing_key for message in own})
        pattern = pattern if 0 < len(pattern.strip()) <= MAX_TEXT else "#"
        head = f"# {len(own):,} messages in the format {form}."
        if form == "events":
            note = "# The agent reads events under its own line's id without a source. This one is for another key."
            parts.append("\n".join([head, note, "[[sources]]", f"routing_key = {_text(pattern)}", 'format = "events"']))
            continue
        will = next(((key, body) for key, body in wills.items() if key.partition(".")[0] == first_word), None)
        tags = survey(form, own)
        tests = writer_tests(form, own) if any(len(tag.writers) > 1 for tag in tags) else []
        for where in tests or [""]:
            seen = survey(form, own, where) if where else tags
            roles = guess_roles(seen, where.partition("==")[2] if where else "", machines, products, taken)
            taken.update(roles)
            lines = [head, *_listing(seen, where)]
            if seen and not roles and not where and len(groups) == 1:
                roles = {f"{machines[0]}_state": Guess(seen[0].name, "only so that the table loads: no tag fits")}
            if roles:
                lines += _table(form, pattern, where, will, seen, roles)
            parts.append("\n".join(lines if roles else [*lines, "# No role was guessed for any of these tags."]))
    return "\n\n".join(parts)


def _by_gateway(messages: Sequence[Message]) -> dict[tuple[Format, str], list[Message]]:
    formats = [format_of(message) for message in messages]
    # A stray body, such as a broken event, takes the format that its routing key usually has.
    counts: dict[str, Counter[Format]] = {}
    for message, form in zip(messages, formats, strict=True):
        if form:
            counts.setdefault(message.routing_key, Counter())[form] += 1
    groups: dict[tuple[Format, str], list[Message]] = {}
    for message, form in zip(messages, formats, strict=True):
        if form:
            usual = counts[message.routing_key].most_common(1)[0][0] if form in _GENERIC else form
            groups.setdefault((usual, message.routing_key.partition(".")[0]), []).append(message)
    return groups


def _listing(tags: Sequence[SeenTag], where: str | None) -> list[str]:
    lines = [printable(f"# Its tags{f' where {where}' if where else ''}, with their first values:")]
    listed = sorted(tags, key=lambda tag: len(tag.changes) < 2)[:_LISTED_TAGS] if len(tags) > _LISTED_TAGS else tags
    width = min(max((len(tag.name) for tag in listed), default=0), 60)
    for tag in listed:
        values = [value if value.isdecimal() else shown(value, 30) for value in tag.values[:_LISTED_VALUES]]
        text = ", ".join(values) + ", ..." * (len(tag.values) > _LISTED_VALUES)
        text = text or ("always empty" if tag.changes else "never good")
        lines.append(f"#   {tag.name:{width}}  {text}" + f" (from {len(tag.writers)} writers)" * (len(tag.writers) > 1))
    return lines + [f"#   and {len(tags) - len(listed):,} more"] * (len(tags) > len(listed))


def _table(
    form: Format,
    pattern: str,
    where: str | None,
    will: tuple[str, str] | None,
    tags: Sequence[SeenTag],
    roles: dict[str, Guess],
) -> list[str]:
    lines = ["[[sources]]", f"routing_key = {_text(pattern)}"]
    lines += ['exchange = "amq.topic"  # guess: MQTT traffic is here; leave it out for the events exchange']
    lines += [f"format = {_text(form)}"] + ([f"where = {_text(where)}"] if where else [])
    if will and pattern_for("value", [will[0]]) == will[0] and len(will[0]) <= MAX_TEXT:
        lines.append(f"offline = {{routing_key = {_text(will[0])}, body = {_text(will[1])}}}  # guess: its last will")
    state_tags = {guess.tag for role, guess in roles.items() if role.endswith("_state")}
    if values := [value for tag in tags if tag.name in state_tags for value in tag.values]:
        states, why = guess_states(values, form.startswith("opc"))
        lists = (
            []
            if isinstance(states, str)
            else [f"{key} = [{', '.join(map(_value, each))}]" for key, each in states.items()]
        )
        lines.append(
            f"states = {_text(states) if isinstance(states, str) else '{' + ', '.join(lists) + '}'}  # guess: {why}"
        )
    if form == "siemens-ie" and any(guess.tag.isdecimal() for guess in roles.values()):
        lines.append("# These ids change when the connector is redeployed. Record its metadata too, to get names.")
    lines += ["", "[sources.tags]"]
    order = list(Tags.model_fields)
    for role in sorted(roles, key=lambda role: (order.index(role) if role in order else len(order), role)):
        key = role if re.fullmatch(r"[\w-]+", role, re.ASCII) else _text(role)
        lines.append(f"{key} = {_text(roles[role].tag)}  # guess: {roles[role].why}")
    return lines


def _value(value: str) -> str:
    return value if re.fullmatch(r"0|[1-9]\d{0,9}|true|false", value, re.ASCII) else _text(value)


def _text(text: str) -> str:
    return json.dumps(printable(text), ensure_ascii=False)
