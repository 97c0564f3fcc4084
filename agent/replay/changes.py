"""A config with some keys changed, as in `--set buffer.slots=8`."""

import re
import tomllib
from collections.abc import Sequence
from typing import Any

from pydantic import ValidationError

from agent.config import Config
from agent.errors import ConfigError
from agent.files.wording import mistakes, suggestion
from agent.scheduling import Policy

TABLES = ("planning", "buffer", "transport", "changeovers", "stops", "recipes")
"""The parts of a config that decide what a shift costs."""


def with_policy(config: Config, policy: Policy) -> Config:
    return config.model_copy(update={"planning": config.planning.model_copy(update={"policy": policy})})


def with_changes(config: Config, changes: Sequence[str]) -> Config:
    """Apply `key=value` changes. A value is written as in TOML, and `none` removes its key."""
    tables = config.model_dump(include=set(TABLES), exclude_none=True, by_alias=True)
    for change in changes:
        key, equals, text = (part.strip() for part in change.partition("="))
        path = re.findall(r"[^.\[\]]+", key)
        if not (equals and path and text):
            raise ConfigError(f"--set {change}: write KEY=VALUE, as in buffer.slots=8")
        if path[0] not in TABLES:
            hint = suggestion(path[0], TABLES) or f"; a key starts with one of {', '.join(TABLES)}"
            raise ConfigError(f"--set {change}: {path[0]!r} is not one of the line's rules{hint}")
        try:
            tables = _changed(tables, path, _value(text))
        except LookupError as error:
            raise ConfigError(f"--set {change}: {error}") from None
    try:
        return Config.model_validate({key: value for key, value in config if key not in TABLES} | tables)
    except ValidationError as error:
        raise ConfigError(f"--set {mistakes(error, Config)[0]}") from None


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
        if not key.isdecimal() or int(key) > len(held):
            raise LookupError(f"entries count from 0 and there are {len(held)}, so {key!r} is none of them")
        index = int(key)
        entry = _changed(held[index] if index < len(held) else None, rest, value)
        return [*held[:index], *([] if entry is None else [entry]), *held[index + 1 :]]
    table = dict(held) if isinstance(held, dict) else {}
    table[key] = _changed(table.get(key), rest, value)
    if table[key] is None and key in (held if isinstance(held, dict) else ()):
        del table[key]
    return table
