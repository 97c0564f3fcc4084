"""Numbers, names and flags as gateways and spreadsheets spell them."""

import re
import unicodedata
from typing import Any, Literal

DecimalMark = Literal[".", ","]

PADDING = " \t\r\n\0\xa0\u3000\ufeff\u200b"

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "1", "x", "on", "wahr", "ja", "vrai", "oui", "是"), True),
    **dict.fromkeys(("false", "no", "n", "0", "off", "falsch", "nein", "faux", "non", "否"), False),
}
_PASSWORD = re.compile(r"(://[^:/\s]*:).*@")
_MAX_NUMBER_CHARS = 64


def shown(value: object, max_chars: int = 60) -> str:
    """A value for an error message: short, quoted, with control characters escaped and a URL's password hidden."""
    if isinstance(value, dict):
        return "a table of keys"
    if isinstance(value, list | tuple):
        return "a list"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    text = repr(_PASSWORD.sub(r"\1***@", value[:1000])) if isinstance(value, str) else str(value)
    return text if len(text) <= max_chars else f"{text[:max_chars]}..."


def printable(text: str) -> str:
    """Text that can't steer a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _read_with(text: str, mark: DecimalMark) -> float | None:
    other = "," if mark == "." else "."
    if _GROUPED[mark].fullmatch(text):
        text = text.replace(other, "")
    if other in text:
        return None
    text = text.replace(mark, ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def _readings(text: str) -> tuple[float | None, float | None]:
    """What the text means with a decimal point, and with a decimal comma."""
    if len(text) > _MAX_NUMBER_CHARS:
        return None, None
    if text.isdecimal():
        return float(text), float(text)
    text = unicodedata.normalize("NFKC", text).strip(PADDING).replace("\u2212", "-")
    text = _SPACED_THOUSANDS.sub("", text)
    return _read_with(text, "."), _read_with(text, ",")


def decimal_mark_of(text: str) -> DecimalMark | None:
    """The decimal mark that this number proves its file to use, if it proves one."""
    with_point, with_comma = _readings(text)
    if (with_point is None) == (with_comma is None):
        return None
    return "." if with_comma is None else ","


def parse_number(text: str, mark: DecimalMark | None = None) -> float:
    """Read a number. `mark` settles one such as 1,234, which is refused without it."""
    with_point, with_comma = _readings(text)
    if with_point is None or with_comma is None:
        number = with_comma if with_point is None else with_point
        if number is None:
            raise ValueError(f"must be a number, not {shown(text)}")
        return number
    if with_point != with_comma and mark is None:
        raise ValueError(
            f"{shown(text)} is ambiguous: it could be {with_point:g} or {with_comma:g}; "
            "write it without a thousands separator, or with more or fewer than three decimals"
        )
    return with_comma if mark == "," else with_point


def parse_flag(text: str) -> bool:
    flag = _FLAGS.get(text.strip(PADDING).lower())
    if flag is None:
        raise ValueError(f"must be true or false, not {shown(text)}")
    return flag


def as_number(value: Any) -> Any:
    """Prepare a JSON value for a number field. A point in a quoted number is a decimal point, as in JSON."""
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {shown(value)}")
    if isinstance(value, str):
        return parse_number(value, None if "," in value else ".")
    return value


def as_text(value: Any) -> Any:
    """Prepare a JSON value for a text field: no padding, and 17, 17.0 and "17" are the same."""
    if isinstance(value, str):
        return value.strip(PADDING)
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, int | float) and not isinstance(value, bool) and value - value == 0:
        return str(value)
    return value


def as_name(value: Any) -> Any:
    """Prepare a JSON value for an id, which is printed in orders, logs and pages."""
    value = as_text(value)
    if isinstance(value, str) and not value.isprintable():
        for character in value:
            if unicodedata.category(character) in ("Cc", "Cs", "Cf", "Zl", "Zp"):
                raise ValueError(f"must not contain the control character U+{ord(character):04X}")
    return value


def as_keyword(value: Any) -> Any:
    """Prepare a JSON value for a choice among lower-case words."""
    if not isinstance(value, str):
        return value
    return (value if value.isascii() else unicodedata.normalize("NFKC", value)).strip(PADDING).lower()
