"""A config with some keys changed, as in `--set buffer.slots=8`."""

import re
import tomllib
from collections.abc import Sequence
from typing import Any

from pydantic import ValidationError

from agent.config import Config
from agent.errors import ConfigError
from agent.files.wording import mistakes, suggestion
from agent.replay.layout_changes import fitted_to_stages, with_another_machine
from agent.scheduling import Policy
from agent.scheduling.stages import CLASSIC_STAGES

TABLES = ("planning", "buffer", "transport", "changeovers", "stops", "shifts", "recipes", "stages", "setup")
"""The parts of a config that decide what a shift costs."""
LINE_KEYS = ("holidays",)
"""The keys of `[line]` that do."""


def with_policy(config: Config, policy: Policy) -> Config:
    return config.model_copy(update={"planning": config.planning.model_copy(update={"policy": policy})})


def with_changes(config: Config, changes: Sequence[str], added_at: Sequence[str] = ()) -> Config:
    """Add a machine at each stage in `added_at`, then apply `key=value` changes.

    A value is written as in TOML, and `none` removes its key.
    """
    tables = config.model_dump(include={*TABLES, "line"}, exclude_none=True, by_alias=True)
    if not config.stages and (added_at or any(change.strip().startswith("stages") for change in changes)):
        tables["stages"] = [stage.model_dump(exclude_none=True) for stage in CLASSIC_STAGES]
    for stage in added_at:
        tables["stages"] = with_another_machine(tables["stages"], stage)
    for change in changes:
        tables = _with_change(tables, change)
    kept = {key: value for key, value in config if key not in TABLES}
    try:
        return Config.model_validate(fitted_to_stages(kept | tables, config.rules.topology))
    except ValidationError as error:
        raise ConfigError(f"{'--set' if changes else '--add-machine'} {mistakes(error, Config)[0]}") from None


def _with_change(tables: dict[str, Any], change: str) -> Any:
    key, equals, text = (part.strip() for part in change.partition("="))
    path = re.findall(r"[^.\[\]]+", key)
    if not (equals and path and text):
        raise ConfigError(f"--set {change}: write KEY=VALUE, as in buffer.slots=8")
    if path[0] not in TABLES and not (path[0] == "line" and path[1:] and path[1] in LINE_KEYS):
        known = (*TABLES, *(f"line.{name}" for name in LINE_KEYS))
        hint = suggestion(path[0], TABLES) or f"; a key starts with one of {', '.join(known)}"
        raise ConfigError(
            f"--set {change}: {key if path[0] == 'line' else path[0]!r} is not one of the line's rules{hint}"
        )
    try:
        return _changed(tables, path, _value(text))
    except LookupError as error:
        raise ConfigError(f"--set {change}: {error}") from None


def _value(text: str) -> Any:
    if text.lower() == "none":
        return None
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def _changed(held: Any, path: Sequence[str], value: Any) -> Any:
    if not path:
        return value
    key, *rest = path
    if isinstance(held, list | tuple):
        index = _index_of(key, held)
        entry = _changed(held[index] if index < len(held) else None, rest, value)
        return [*held[:index], *([] if entry is None else [entry]), *held[index + 1 :]]
    table = dict(held) if isinstance(held, dict) else {}
    table[key] = _changed(table.get(key), rest, value)
    if table[key] is None and key in (held if isinstance(held, dict) else ()):
        del table[key]
    return table


def _index_of(key: str, entries: Sequence[Any]) -> int:
    """An entry goes by its number, from 0. A stage or machine also goes by its name."""
    names = [str(entry["name"]) for entry in entries if isinstance(entry, dict) and "name" in entry]
    if len(names) == len(entries) and key.casefold() in (folded := [name.casefold() for name in names]):
        return folded.index(key.casefold())
    if key.isdecimal() and int(key) <= len(entries):
        return int(key)
    if names and not key.isdecimal():
        raise LookupError(f"{key!r} is not one of {', '.join(names)}{suggestion(key, names)}")
    raise LookupError(f"entries count from 0 and there are {len(entries)}, so {key!r} is none of them")
