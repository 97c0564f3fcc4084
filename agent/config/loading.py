"""Reading a config file."""

import re
import tomllib
from itertools import pairwise
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from agent.config.environment import variable_for, with_environment
from agent.config.model import Config
from agent.errors import ConfigError, InputError
from agent.files.text import UNKNOWN_CODE_PAGE, display_name, is_undecodable, read_text
from agent.files.wording import Mistake, mistakes

MAX_CONFIG_CHARS = 4 << 20

_MAX_MISTAKES_SHOWN = 10
_QUOTE_HINT = '; a name with a dot, a space or letters beyond A to Z needs quotes, as in [recipes."139.7 N80"]'
_SHORT_TIME = re.compile(r"=\s*(\d{4}-\d\d-\d\d[T ])?\d\d?:\d\d(?![:\d])")
_PATH_KEYS = (("journal", "path"), *(("broker", f"{name}_file") for name in ("password", "ca", "cert", "key")))


def load_config(path: Path | str) -> Config:
    """Read a TOML file and the `TUBEFLOW_*` variables. A ConfigError names each wrong key and where it was set."""
    path = Path(path)
    data = with_environment(_anchored(_read_toml(path), path))
    try:
        return Config.model_validate({"line": {}, **data})
    except ValidationError as error:
        found = mistakes(error, Config, secret=["broker"])
    # A newer format's keys are unknown here, and listing them would hide the cause.
    found = [mistake for mistake in found if mistake.location == ("version",)] or _without_echoes(found)
    lines = (
        f"{variable_for(m.location) or display_name(path)}: {m}{_table_hint(m)}" for m in found[:_MAX_MISTAKES_SHOWN]
    )
    raise ConfigError("\n".join(lines))


def _table_hint(mistake: Mistake) -> str:
    """Name the cause where valid TOML doesn't mean what it seems to."""
    match mistake.location:
        case ("recipes", _, str(key)) if key[:1].isdigit():
            return _QUOTE_HINT
        case (table,) if mistake.problem == "must be a list, not a table of keys":
            return f"; write [[{table}]] above each entry"
    return ""


def _anchored(data: dict[str, Any], path: Path) -> dict[str, Any]:
    """Make the file's relative paths start at its folder, so that they don't depend on where a command runs."""
    for table, key in _PATH_KEYS:
        value = data[table].get(key) if isinstance(data.get(table), dict) else None
        if isinstance(value, str) and value and not value.startswith("~") and path.is_file():
            data[table][key] = str(path.absolute().parent / value)
    return data


def _without_echoes(found: list[Mistake]) -> list[Mistake]:
    """Drop "is missing" for a key that another mistake already gives as the right spelling."""
    suggested = " ".join(mistake.problem for mistake in found)
    return [m for m in found if m.problem != "is missing" or not any(f"mean {p!r}" in suggested for p in m.location)]


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        text = read_text(path, MAX_CONFIG_CHARS).rstrip("\0\x1a")
    except InputError as error:
        raise ConfigError(str(error)) from None
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ConfigError(f"{display_name(path)}: not valid TOML: {error}{_toml_hint(text, str(error))}") from None
    # A comment in an unknown code page does no harm; a key or a value would be misread.
    if is_undecodable(text) and "\\udcff" in repr(data):
        lines = enumerate(text.split("\n"), 1)
        number = next((n for n, line in lines if is_undecodable(line) and not line.lstrip().startswith("#")), 1)
        raise ConfigError(f"{display_name(path)}:{number}: {UNKNOWN_CODE_PAGE}")
    return data


def _toml_hint(text: str, error: str) -> str:
    """Name the usual causes. The line itself is never quoted, since it may hold a password."""
    number = error.rpartition("(at line ")[2].partition(",")[0]
    line = text.split("\n")[int(number) - 1] if number.isdecimal() else ""
    if any(quote in line for quote in "\u201c\u201d\u2018\u2019"):
        return "; use straight quotes"
    if "\\" in line:
        return "; put a path with backslashes in 'single quotes'"
    if any(space in line for space in "\xa0\u3000"):
        return "; the line holds a no-break or full-width space"
    if any(left[-1:].isdigit() and right[:1].isdigit() for left, right in pairwise(line.split(","))):
        return "; write decimals with a point"
    if _SHORT_TIME.search(line):
        return "; a time needs its seconds, as in 08:30:00"
    if line.lstrip().startswith("[recipes."):
        return _QUOTE_HINT if "twice" not in error else ""
    if "Invalid value" in error:
        return "; text needs quotes, and true and false are lower case"
    return ""
