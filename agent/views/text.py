"""Numbers, times and names as people read them."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import datetime, time, tzinfo

from agent.scheduling.stages import CUTTER, THREADER, VEHICLE

_LAST_INSTANT = 253_402_000_000  # Late in the year 9999, where datetime ends.

# Controls and surrogates are not valid XML or UTF-8, and direction overrides would reorder the text around them.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", text)


def to_datetime(at: float, zone: tzinfo) -> datetime:
    return datetime.fromtimestamp(min(max(at, 0), _LAST_INSTANT), zone)


def number(value: float) -> str:
    """Three significant digits for small values, and whole numbers from 100 on."""
    size = abs(value)
    if size >= 100:
        return f"{value:,.0f}"
    return f"{value:.3g}" if size >= 0.0005 else "0"


def percent(share: float) -> str:
    return "<0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def drift(ratio: float) -> str:
    """True time over recipe time, as an operator would say it."""
    change = round(100 * (ratio - 1))
    return f"{abs(change)}% {'over' if change > 0 else 'under'} recipe" if change else "as recipe"


def duration(seconds: float) -> str:
    """The two largest units: 8.5 s, 12 min 30 s, 3 h 5 min, 2 d 4 h."""
    whole = round(max(seconds, 0))
    if whole < 60:
        return f"{number(round(max(seconds, 0), 2)) if whole < 10 else whole} s"
    if whole < 3600:
        return _two_units(divmod(whole, 60), "min", "s")
    minutes = round(whole / 60)
    if minutes < 48 * 60:
        return _two_units(divmod(minutes, 60), "h", "min")
    return _two_units(divmod(round(minutes / 60), 24), "d", "h")


def _two_units(parts: tuple[int, int], large: str, small: str) -> str:
    return f"{parts[0]:,} {large} {parts[1]} {small}" if parts[1] else f"{parts[0]:,} {large}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def heading(name: str) -> str:
    return name[:1].upper() + name[1:]


def machine_name(name: str) -> str:
    """The classic machines' names are words, and get a capital. A plant's own names stay as they were typed."""
    return heading(name) if name in (VEHICLE, CUTTER, THREADER) else name


def width_em(text: str) -> float:
    """A generous estimate of a text's width in a sans-serif font."""
    return sum(map(_character_em, text))


def _character_em(character: str) -> float:
    if character in "MWmw@%…→\ufffd" or unicodedata.east_asian_width(character) in "WF":
        return 1.05
    if character in " .,:;-il|/·()":
        return 0.4
    if not character.isalnum():
        return 0.85
    return 0.76 if character.isupper() else 0.65


def shorten(text: str, room_em: float) -> str:
    """Cut a name's middle to fit, since ids tend to differ at their end. Empty if too little would be left."""
    if width_em(text) <= room_em:
        return text
    for kept in range(min(len(text) - 1, int(room_em * 2)), 2, -1):
        head = kept // 3
        short = f"{text[:head]}…{text[head - kept :]}"
        if width_em(short) <= room_em:
            return short
    return ""


@dataclass(frozen=True, slots=True)
class LocalTime:
    """Instants on the line's wall clock. The date is shown when it differs from that of `today_at`."""

    zone: tzinfo
    today_at: float

    def minute(self, at: float) -> str:
        return self._format(at, "%H:%M")

    def second(self, at: float) -> str:
        return self._format(at, "%H:%M:%S")

    def date(self, at: float) -> str:
        return to_datetime(at, self.zone).strftime("%a %Y-%m-%d")

    def day(self, at: float) -> str:
        moment = to_datetime(at, self.zone)
        return f"{moment:%a %b} {moment.day}"

    def day_and_minute(self, at: float) -> str:
        return f"{self.day(at)} {to_datetime(at, self.zone):%H:%M}"

    def tick(self, at: float, step_s: float) -> str:
        """As short as an axis with ticks `step_s` apart allows: midnight shows as its date."""
        moment = to_datetime(at, self.zone)
        if step_s >= 86_400 or moment.time() == time():
            return f"{moment:%b} {moment.day}"
        return moment.strftime("%H:%M" if step_s >= 60 else "%H:%M:%S")

    def offset_s(self, at: float) -> float:
        offset = to_datetime(at, self.zone).utcoffset()
        return offset.total_seconds() if offset else 0.0

    def _format(self, at: float, pattern: str) -> str:
        moment = to_datetime(at, self.zone)
        if moment.date() == to_datetime(self.today_at, self.zone).date():
            return moment.strftime(pattern)
        return f"{moment:%b} {moment.day} {moment.strftime(pattern)}"
