"""Config keys from `TUBEFLOW_*` variables."""

import json
import os
import re
from typing import Any

from pydantic import create_model
from pydantic_settings import BaseSettings, EnvSettingsSource

from agent.config.model import Config
from agent.errors import ConfigError
from agent.files.wording import Location, known_keys, suggestion

PREFIX = "TUBEFLOW_"
DELIMITER = "__"

_FILE_VARIABLE = "TUBEFLOW_CONFIG"
# Kubernetes sets these in every pod, for each Service whose name is tubeflow or begins with tubeflow-.
_SERVICE_VARIABLE = re.compile(
    r"TUBEFLOW(_[A-Z0-9]+)*?_(SERVICE_HOST|SERVICE_PORT(_[A-Z0-9]+)*|PORT_\d+_(TCP|UDP|SCTP)(_PROTO|_PORT|_ADDR)?)"
)
_SERVICE_ADDRESS = re.compile(r"(tcp|udp|sctp)://\S+")


def _describes_a_service(name: str) -> bool:
    """Only its value tells a Service's TUBEFLOW_HTTP_PORT from a misspelt TUBEFLOW_HTTP__PORT."""
    is_address = name.endswith("_PORT") and DELIMITER not in name and _SERVICE_ADDRESS.fullmatch(os.environ[name])
    return bool(is_address or _SERVICE_VARIABLE.fullmatch(name))


def _variables() -> dict[str, list[str]]:
    """Each variable that sets a key, with the parts of that key."""
    names = [name for name in os.environ if name.upper().startswith(PREFIX) and name != _FILE_VARIABLE]
    names = [name for name in sorted(names) if os.environ[name] and not _describes_a_service(name)]
    return {name: name[len(PREFIX) :].split(DELIMITER) for name in names}


def variable_for(location: Location) -> str | None:
    """The variable that set the key at `location`, if one did."""
    key = [str(part).lower() for part in location]
    for name, parts in _variables().items():
        if [part.lower() for part in parts] == key[: len(parts)]:
            return name
    return None


def with_environment(data: dict[str, Any]) -> dict[str, Any]:
    """The file's tables with the environment's keys on top."""
    variables = _variables()
    if not variables:
        return data
    for name, parts in variables.items():
        _check_table(name, parts)
        for other in variables:
            if other.upper().startswith(name.upper() + DELIMITER):
                raise ConfigError(f"{other}: {name} already sets all of this; use one or the other")
    overrides = _read_variables()
    if isinstance(recipes := overrides.get("recipes"), dict):
        # A product's name is case-sensitive, but variables are read in lower case.
        spelled = [parts[1] for parts in variables.values() if len(parts) > 1 and parts[0].lower() == "recipes"]
        in_file = data["recipes"] if isinstance(data.get("recipes"), dict) else {}
        products = {product.lower(): product for product in [*spelled, *in_file]}
        overrides["recipes"] = {products.get(product, product): recipe for product, recipe in recipes.items()}
    merged: dict[str, Any] = _merge(data, overrides, ())
    return merged


def _check_table(name: str, parts: list[str]) -> None:
    tables = known_keys(Config)
    if parts[0].lower() not in tables:
        keys = [f"{table}{DELIMITER}{key}" for table in tables[1:] for key in known_keys(Config, (table,))]
        hint = suggestion(name[len(PREFIX) :], [key.upper() for key in [*tables, *keys]])
        raise ConfigError(f"{name}: unknown key" + hint.replace("mean '", f"mean '{PREFIX}"))


def _read_variables() -> dict[str, Any]:
    # Every table is read as a loose one, so that `Config` alone judges the keys and words the errors.
    fields: dict[str, Any] = dict.fromkeys(Config.model_fields, (dict[str, Any] | str | None, None))
    settings = create_model("Variables", __base__=BaseSettings, **fields)
    return EnvSettingsSource(settings, env_prefix=PREFIX, env_nested_delimiter=DELIMITER, env_ignore_empty=True)()


def _decoded(value: Any, location: Location) -> Any:
    """A list or a table is given as JSON. A password stays as it was typed."""
    if not isinstance(value, str) or not value.lstrip().startswith(("[", "{")) or location[-1] == "password":
        return value
    try:
        return json.loads(value)
    except (ValueError, RecursionError):
        return value


def _merge(base: Any, override: Any, location: Location) -> Any:
    if not isinstance(override, dict):
        return _decoded(override, location)
    if override and location != ("recipes",) and all(key.isdecimal() for key in override):
        return _merge_entries(list(base) if isinstance(base, list) else [], override, location)
    merged = dict(base) if isinstance(base, dict) else {}
    for key, value in override.items():
        merged[key] = _merge(merged.get(key), value, (*location, key))
    return merged


def _merge_entries(entries: list[Any], override: dict[str, Any], location: Location) -> list[Any]:
    """Set single entries of a list, as in TUBEFLOW_SOURCES__0__EXCHANGE."""
    for position in sorted(map(int, override)):
        if position > len(entries):
            name = PREFIX + DELIMITER.join(map(str, (*location, position))).upper()
            raise ConfigError(f"{name}: entries count from 0, and the next free one is {len(entries)}")
        if position == len(entries):
            entries.append(None)
        value = next(value for key, value in override.items() if int(key) == position)
        entries[position] = _merge(entries[position], value, (*location, position))
    return entries
