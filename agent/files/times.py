"""Timestamps in every spelling that plants use. One that could mean two moments is refused, never guessed."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from agent.files.values import PADDING, shown

YEAR_2000 = 946_684_800
"""A time before this comes from a clock that was never set."""

_EARLIEST_S, _LATEST_S = -62_135_596_800, 253_402_300_800
_EPOCH_UNITS = ((1e11, 1), (1e14, 10**3), (1e17, 10**6), (1e20, 10**9))
_MAX_CHARS = 80
_NEAR_S = 3600
_MONTHS = "january february march april may june july august september october november december"
_GERMAN_MONTHS = "januar februar märz april mai juni juli august september oktober november dezember"
_MONTH_NUMBERS = {
    name[:length]: number
    for names in (_MONTHS, _GERMAN_MONTHS)
    for number, name in enumerate(names.split(), 1)
    for length in (3, 4, len(name))
} | {"mrz": 3}

# Nearly every event has this spelling, which the standard library reads much faster.
_COMMON = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?(?:Z|[+-]\d\d:?[0-5]\d)?", re.ASCII)
_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?(e\+?\d\d?)?")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[t_ -]?(\d\d)(\d\d)(?:(\d\d)[.,]?(\d{3,9})?)?)?(?![\d.:])")
_DOTNET = re.compile(r"/date\((-?\d+)(?:[+-]\d{4})?\)/")
_PREFIX = re.compile(r"l?dt#|l?date_and_time#|(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_DATES = (
    re.compile(r"(?P<year>\d{4}) ?[-/.年] ?(?P<month>\d\d?|[a-z]{3,9}) ?[-/.月] ?(?P<day>\d\d?)日?"),
    re.compile(r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)"),
    re.compile(r"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>\d{4})"),
    re.compile(r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<month>[a-zä]{3,9})\.?,?[-/ ]?(?P<year>\d{4})"),
    re.compile(r"(?P<month>[a-z]{3,9})\.?[-/ ](?P<day>\d\d?)(?:st|nd|rd|th)?,?[-/ ](?P<year>\d{4})"),
    re.compile(r"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/](?P<year>\d{4})"),
)
_EITHER_ORDER = re.compile(r"(\d\d?)[-/](\d\d?)[-/](\d{4})(?!\d)")
_SHORT_YEAR = re.compile(r"\d\d?[-/. ](\d\d?|[a-z]{3,9})[-/. ]\d\d(?!\d)")
_CLOCK = re.compile(
    r"(?:[t_:-]|,? (?:at )?)?(?P<hour>\d\d?):(?P<minute>\d\d?)(?::(?P<second>\d\d?)(?:[.,:](?P<fraction>\d+))?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
)
# mosquitto_sub writes local time as "Z+0800": the offset is the truth.
_ZONE = re.compile(r" ?(?:z|utc|gmt)? ?(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?)?(?:\[.+\])?")


class TimestampError(ValueError):
    """A timestamp is malformed or ambiguous."""


def parse_timestamp(value: object, zone: tzinfo, near: float | None = None) -> float:
    """Read a timestamp as epoch seconds.

    `zone` is for one without an offset. `near` settles a local time in the hour that daylight saving repeats.
    """
    if isinstance(value, str):
        if not _COMMON.fullmatch(value):
            return _from_text(value, zone, near)
        try:
            moment = datetime.fromisoformat(value)
        except ValueError:
            moment = parse_datetime(value)
        return moment.timestamp() if moment.tzinfo else _from_local(moment, zone, near)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise TimestampError(f"must be a timestamp, not {shown(value)}")
    if isinstance(value, int) and (19e6 < value < 21e6 or 19e12 < value < 21e12):
        return _from_text(str(value), zone, near)
    return _from_epoch(value)


def parse_datetime(text: str) -> datetime:
    """Read a written date and time. The result has no zone unless the text has one."""
    try:
        return _read_datetime(_tidy(text))
    except TimestampError as error:
        raise TimestampError(f"{shown(text)} {error}") from None
    except (ValueError, OverflowError) as error:
        raise TimestampError(f"{shown(text)} is not a real date and time: {error}") from None


def proven_day_first(texts: Iterable[str]) -> bool | None:
    """Whether a file's dates put the day before the month, as 14/03/2026 shows. None if they show neither, or both."""
    dates = [(int(date[1]), int(date[2])) for text in texts if (date := _EITHER_ORDER.match(text))]
    proven = {first > 12 for first, second in dates if max(first, second) > 12}
    return proven.pop() if len(proven) == 1 else None


def with_year_first(text: str, *, day_first: bool | None) -> str:
    """A date such as 03/02/2026 in a spelling with one meaning, if its file's order is known."""
    if day_first is None or not (date := _EITHER_ORDER.match(text)):
        return text
    month, day = (date[2], date[1]) if day_first else (date[1], date[2])
    return f"{date[3]}-{month}-{day}{text[date.end() :]}"


def _tidy(text: str) -> str:
    text = text.strip(PADDING)[: _MAX_CHARS + 1]
    return " ".join(unicodedata.normalize("NFKC", text).lower().split())


def _from_epoch(number: float) -> float:
    for limit, per_second in _EPOCH_UNITS:
        if abs(number) < limit and _EARLIEST_S <= number / per_second < _LATEST_S:
            return number / per_second
    raise TimestampError(f"{shown(number)} is not a time in epoch s, ms, µs or ns")


def _is_compact_date(digits: str) -> bool:
    # Ten, 13, 16 and 19 digits are today's epoch s, ms, µs and ns.
    match = _COMPACT.fullmatch(digits)
    return bool(match and len(digits.partition(".")[0]) in (8, 12, 14, 17) and 1 <= int(match[2]) <= 12)


def _from_text(text: str, zone: tzinfo, near: float | None) -> float:
    tidy = _tidy(text)
    if _NUMBER.fullmatch(tidy) and not _is_compact_date(tidy):
        return _from_epoch(int(tidy) if tidy.isdecimal() else float(tidy))
    if dotnet := _DOTNET.fullmatch(tidy):
        return _from_epoch(int(dotnet[1]) / 1000)
    moment = parse_datetime(text)
    return moment.timestamp() if moment.tzinfo else _from_local(moment, zone, near)


def _from_local(moment: datetime, zone: tzinfo, near: float | None) -> float:
    first = moment.replace(tzinfo=zone).timestamp()
    second = moment.replace(tzinfo=zone, fold=1).timestamp()
    if first == second or first < YEAR_2000:
        return first
    if first > second:
        raise TimestampError(f"{moment} does not exist in {zone}: the clocks went forward; give an offset")
    if near is None or not first - _NEAR_S <= near <= second + _NEAR_S:
        raise TimestampError(f"{moment} is ambiguous in {zone}: the clocks went back; give an offset")
    return first if abs(first - near) <= abs(second - near) else second


def _read_datetime(text: str) -> datetime:
    if prefix := _PREFIX.match(text):
        text = text[prefix.end() :]
    if (compact := _COMPACT.match(text)) and compact[4]:
        year, month, day, hour, minute, second, fraction = compact.groups("0")
        text = f"{year}-{month}-{day} {hour}:{minute}:{second}.{fraction}{text[compact.end() :]}"
    date = next(filter(None, (pattern.match(text) for pattern in _DATES)), None)
    if date is None:
        problem = "is ambiguous: its year has two digits" if _SHORT_YEAR.match(text) else "is not a timestamp"
        raise TimestampError(f"{problem}; write it as 2026-03-02T14:02:05")
    moment, rest = _midnight(date.groupdict()), text[date.end() :]
    if clock := _CLOCK.match(rest):
        moment, rest = moment + _time_of_day(clock), rest[clock.end() :]
    elif rest.startswith("-"):
        raise TimestampError("has an unreadable time of day")
    return moment.replace(tzinfo=_offset(rest)) if rest else moment


def _midnight(parts: dict[str, str]) -> datetime:
    if "first" in parts:
        first, second = int(parts["first"]), int(parts["second"])
        if first != second and max(first, second) <= 12:
            raise TimestampError("is ambiguous: day and month could be either way round; write the year first")
        return datetime(int(parts["year"]), min(first, second), max(first, second))
    month = int(parts["month"]) if parts["month"].isdecimal() else _MONTH_NUMBERS.get(parts["month"])
    if month is None:
        raise TimestampError("has an unknown month name")
    return datetime(int(parts["year"]), month, int(parts["day"]))


def _time_of_day(clock: re.Match[str]) -> timedelta:
    hour, minute, second = int(clock["hour"]), int(clock["minute"]), int(clock["second"] or 0)
    if clock["half"] and hour <= 12:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    if minute > 59 or second > 60 or (hour, minute, second) > (24, 0, 0):
        raise TimestampError("has a time of day that does not exist")
    microseconds = int((clock["fraction"] or "").ljust(6, "0")[:6])
    return timedelta(hours=hour, minutes=minute, seconds=second, microseconds=microseconds)


def _offset(text: str) -> tzinfo:
    zone = _ZONE.fullmatch(text)
    if zone is None or text.startswith("["):
        raise TimestampError(f"ends in {shown(text.strip())}, which is not an offset such as Z or +08:00")
    if not zone["sign"]:
        return UTC
    offset = timedelta(hours=int(zone["hours"]), minutes=int(zone["minutes"] or 0))
    return timezone(-offset if zone["sign"] == "-" else offset)
