"""The units of time and length that headings, cells and configs name, and reading a number in them."""

import re
import unicodedata

from agent.files.values import DecimalMark, decimal_mark_of, parse_number, shown

_LENGTHS = {
    "mm": (1.0, "millimetre millimetres millimeter millimeters 毫米"),
    "cm": (10.0, "centimetre centimetres centimeter centimeters zentimeter 厘米"),
    "m": (1000.0, "metre metres meter meters 米"),
    "in": (25.4, "inch inches zoll 英寸"),
    "ft": (304.8, "foot feet fuss 英尺"),
}
_TIMES = {
    "ms": (0.001, "msec millisecond milliseconds millisekunden 毫秒"),
    "s": (1.0, "sec secs second seconds sek sekunde sekunden 秒 秒钟"),
    "min": (60.0, "mins minute minutes minuten 分 分钟"),
    "h": (3600.0, "hr hrs hour hours std stunde stunden 时 小时"),
}
# A plain number under such a heading is in the first of its units.
_CLOCKS = {
    "mm:ss": "m:ss m:s min:s min:ss min:sec min:sek 分:秒",
    "h:mm": "hh:mm h:m h:min hh:min std:min 时:分",
    "h:mm:ss": "hh:mm:ss h:m:s h:min:s 时:分:秒",
}
_MILLIMETRES = {unit: size for unit, (size, _) in _LENGTHS.items()}
_SECONDS = {unit: size for unit, (size, _) in _TIMES.items()}

LENGTH_UNITS = {name: unit for unit, (_, names) in _LENGTHS.items() for name in (unit, *names.split())}
TIME_UNITS = {name: unit for unit, (_, names) in _TIMES.items() for name in (unit, *names.split())}
CLOCK_UNITS = {name: unit for unit, names in _CLOCKS.items() for name in (unit, *names.split())}
COUNT_UNITS = dict.fromkeys(
    ("pcs", "pc", "pce", "piece", "pieces", "ea", "each", "units", "stk", "st", "stück", "stueck", *"支件根个段"), "pcs"
)
_ANY_UNIT = LENGTH_UNITS | TIME_UNITS | COUNT_UNITS

CLOCK = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d))?([.,]\d+)?")
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\W\d_]+)\.?")
_MAX_CHARS = 80


def length_unit(name: str) -> str:
    """The short name of a unit of length."""
    if unit := LENGTH_UNITS.get(name.strip().casefold()):
        return unit
    raise ValueError(f"must be one of {', '.join(map(repr, _MILLIMETRES))}, not {shown(name)}")


def split_unit(text: str, units: dict[str, str]) -> tuple[str, str | None]:
    """A cell such as "70 s" as its number and its unit, if that is one of `units`."""
    parts = None if len(text) > _MAX_CHARS or text[-1:].isdigit() else _WITH_UNIT.fullmatch(text)
    unit = units.get(parts[2].casefold()) if parts else None
    return (parts[1], unit) if parts and unit else (text, None)


def proven_mark(text: str) -> DecimalMark | None:
    """The decimal mark that a cell such as "2,5 min" proves its file to use, if it proves one."""
    return decimal_mark_of(split_unit(text, _ANY_UNIT)[0])


def parse_duration_s(text: str, heading_unit: str | None, mark: DecimalMark | None) -> float:
    """Read a duration in seconds. A unit in the cell counts before the heading's, and the default is seconds."""
    number, unit = split_unit(text if text.isascii() else unicodedata.normalize("NFKC", text), TIME_UNITS)
    if clock := CLOCK.fullmatch(number):
        return _clock_s(clock, unit or heading_unit)
    value = parse_number(number, mark)
    unit = unit or heading_unit or "s"
    if value and unit not in _SECONDS:
        raise ValueError(f"{shown(text)} is not written as {unit}, as its heading says; give it a unit, as in '90 s'")
    return round(value * _SECONDS.get(unit, 1), 9)


def _clock_s(clock: re.Match[str], unit: str | None) -> float:
    first, second, fraction = int(clock[1]), int(clock[2]), float((clock[4] or "0").replace(",", "."))
    if clock[3] is not None:
        if unit == "mm:ss" and first and clock[3] == "00" and not fraction:
            raise ValueError(
                f"{shown(clock[0])} is ambiguous under mm:ss: "
                f"a spreadsheet takes a typed {first}:{clock[2]} for hours; write 0:{first:02}:{clock[2]}"
            )
        return first * 3600 + second * 60 + int(clock[3]) + fraction
    # Only seconds have decimals.
    if unit in ("mm:ss", "min") or (clock[4] and unit not in ("h:mm", "h")):
        return first * 60 + second + fraction
    if unit in ("h:mm", "h"):
        return first * 3600 + (second + fraction) * 60
    raise ValueError(
        f"{shown(clock[0])} is ambiguous: it could be hours or minutes; "
        "write seconds or h:mm:ss, or add (mm:ss) or (h:mm) to the heading"
    )


def parse_size(text: str, heading_unit: str | None, size_unit: str | None, mark: DecimalMark | None) -> float:
    """Read a length in the line's `size_unit`. A line without one takes metres as they are."""
    number, unit = split_unit(text, LENGTH_UNITS)
    value, unit = parse_number(number, mark), unit or heading_unit
    if cause := size_unit_fault(unit, size_unit):
        raise ValueError(f"{shown(text)} {cause}")
    # Rounding keeps 12000 mm from coming out a hair over a limit of 12 m.
    return round(value * _MILLIMETRES[unit] / _MILLIMETRES[size_unit], 9) if unit and size_unit else value


def size_unit_fault(unit: str | None, size_unit: str | None) -> str | None:
    """Why a length in this unit can't be compared with the line's size limit, or None if it can."""
    if size_unit or unit in (None, "m"):
        return None
    return f'is in {unit}, and the unit of size_limit is not known; set [buffer] size_unit in the config, such as "m"'
