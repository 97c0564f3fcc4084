"""The part of the config that decides orders, as text that a journal and an export can hold."""

import json
from importlib import metadata

from pydantic import ValidationError

from agent.config import Config
from agent.errors import InputError

RELEASE = metadata.version("tubeflow")
# These say where the agent runs, and hold its secrets.
_LEFT_OUT = {"broker", "journal", "http", "logging", "handshake"}


def settings_of(config: Config) -> str:
    return config.model_dump_json(exclude=_LEFT_OUT, exclude_defaults=True, by_alias=True)


def with_settings(config: Config, settings: str) -> Config:
    """The config with recorded settings in place of its own."""
    try:
        recorded = Config.model_validate(json.loads(settings))
    except (ValidationError, ValueError) as error:
        raise InputError(f"the recorded settings can't be read: {error}") from error
    return recorded.model_copy(update={key: getattr(config, key) for key in _LEFT_OUT if key in Config.model_fields})
