"""What a table's headings mean: which column each one is, and in which unit."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from agent.files import heading_words as words
from agent.files.units import CLOCK_UNITS, COUNT_UNITS, LENGTH_UNITS, TIME_UNITS

IGNORE = "ignore"
"""The name that `--column` takes for a column that is to be left out."""
STAGE_MARK = "times_s."
"""Begins the name of the column that holds the times at one of a mill's further stages."""
DURATION_COLUMNS = ("cut_s", "thread_s", "haul_s", "return_s", "ready_s", "due_s")

ColumnFlags = Mapping[str, str]
"""The name of each column that the user has named, by its heading."""

_NOT_A_WORD = re.compile(r"[\W_]+")
_SIGNS = (
    (re.compile(r"(?<=[hmnsd时分]):(?=[ms分秒])"), "colon"),
    (re.compile(r"/\s*(?=p|ea|unit|st[kü]|stue|st\b|[件支根个])"), "per"),
    (re.compile(r"[(\[](\"|\u2032\u2032)[)\]]"), "in"),
    (re.compile(r"[(\[]['\u2032][)\]]"), "ft"),
)
_UMLAUTS = (str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"}), str.maketrans("äöü", "aou"))
_DATE_FORMAT = re.compile(r"[(\[][^()\[\]]*(yy|jj)[^()\[\]]*[)\]]", re.IGNORECASE)
_BETWEEN_LANGUAGES = re.compile(r"[/|\n(]|(?<=[\u4e00-\u9fff)])\s*(?=[A-Za-z])|(?<=[A-Za-z.)])\s*(?=[\u4e00-\u9fff])")
_MAX_HEADING_CHARS = 200
_NAMED, _PLAIN, _QUALIFIED, _VAGUE_FROM = range(4)


class Heading(NamedTuple):
    """What a heading means. Of two with one name, that of the lower rank is taken."""

    name: str
    unit: str | None = None
    rank: int = _PLAIN


@lru_cache(maxsize=1024)
def column_key(title: str) -> str:
    """One spelling for "Tube ID", "tube_id" and "TubeId"."""
    return _NOT_A_WORD.sub("", unicodedata.normalize("NFKC", title).casefold())


def keys_of(titles: str) -> list[str]:
    """The keys of headings that are separated by commas, also as written without umlauts."""
    keys = [column_key(title) for title in titles.split(",")]
    return [key for key in dict.fromkeys([*keys, *(key.translate(way) for key in keys for way in _UMLAUTS)]) if key]


def _key_with_signs(title: str) -> str:
    """Like `column_key`, but "m:s" stays apart from "ms"."""
    title = unicodedata.normalize("NFKC", title).casefold()
    for sign, word in _SIGNS:
        title = sign.sub(word, title)
    return _NOT_A_WORD.sub("", title)


def _either(keys: Iterable[str]) -> str:
    return "|".join(sorted(map(re.escape, keys), key=len, reverse=True))


_UNITS = {
    kind: {_key_with_signs(name): unit for name, unit in units.items()}
    for kind, units in (("time", TIME_UNITS | CLOCK_UNITS), ("length", LENGTH_UNITS), ("count", COUNT_UNITS))
}
_VAGUE = {key: _VAGUE_FROM + n for n, title in enumerate(words.VAGUE.split(",")[::-1]) for key in keys_of(title)}
_WHOLE_LENGTH = re.compile(f"({_either(keys_of(words.WHOLE_LENGTHS))})(in)?({_either(_UNITS['length'])})?")
_BRACKETED = re.compile(r"(?:[(\[/]|\bin )\s*([^()\[\]/\s]+)\s*[)\]]?\s*$")


def _kind(name: str) -> str:
    is_time = name in (*DURATION_COLUMNS, "ready", "due") or name.startswith(STAGE_MARK)
    return "time" if is_time else {"size": "length", "quantity": "count"}.get(name, "")


def unit_named(text: str, name: str) -> str | None:
    """The unit that a cell such as "[min]" gives the column of this name."""
    return _UNITS.get(_kind(name), {}).get(_key_with_signs(text[:_MAX_HEADING_CHARS]))


def unit_at_end(title: str, name: str) -> str | None:
    """The unit that any heading such as "Op 10 (min)" or "Times in min" gives the column of this name."""
    title = unicodedata.normalize("NFKC", title[-_MAX_HEADING_CHARS:]).casefold()
    end = _BRACKETED.search(re.sub(r"\s*(/|per |pro |je )\s*(p|ea|unit|st|[件支根个])\w*\.?", "", title))
    return unit_named(end[1], name) if end else None


def stage_headings(stages: Iterable[str]) -> dict[str, str]:
    """The headings of the columns for a mill's further stages."""
    endings = ("", " time", " duration", "zeit", "dauer", "时间", "工时")
    return {STAGE_MARK + name: ",".join(name.replace(",", " ") + end for end in endings) for name in stages}


class Headings:
    """The columns of one kind of table. `aliases` lists each column's other headings, separated by commas."""

    def __init__(self, aliases: Mapping[str, str], flags: ColumnFlags | None = None) -> None:
        self.names = list(aliases)
        self.by_key = {key: name for name, titles in aliases.items() for key in keys_of(titles)}
        self.by_key.update((column_key(name), name) for name in aliases)
        named = ((title, self.column_named(name)) for title, name in (flags or {}).items())
        self._flags = {column_key(title) or title: name for title, name in named if name}
        self._patterns = [(kind, self._pattern(kind)) for kind in _UNITS]
        self.match = lru_cache(maxsize=1024)(self._match)
        """What a heading means, or None if it isn't known."""

    def column_named(self, name: str) -> str | None:
        """The column that `--column` means by a name."""
        key = column_key(name)
        return IGNORE if key == IGNORE else self.by_key.get(key) or self.by_key.get(key.removesuffix("s"))

    def _pattern(self, kind: str) -> re.Pattern[str]:
        stems = _either(key for key, name in self.by_key.items() if _kind(name) == kind) or "(?!)"
        more = f",{words.AROUND_QUANTITY}" if kind == "count" else ""
        before, after = _either(keys_of(words.BEFORE + more)), _either(keys_of(words.AFTER + more))
        unit = f"(?:(?:in|单位)?(?P<unit>{_either(_UNITS[kind])}))?"
        return re.compile(f"(?P<before>{before}){{0,2}}?(?P<stem>{stems})(?P<after>{after})?{unit}(?:{after})?")

    def _match(self, title: str) -> Heading | None:
        if not title or len(title) > _MAX_HEADING_CHARS:
            return None
        found = self._whole(title) or self._in_parts(title)
        if (name := self._flags.get(column_key(title) or title)) is None:
            return found
        unit = found.unit if found and _kind(found.name) == _kind(name) else None
        unit = unit or unit_at_end(title, name) or _spelt_out(re.split(r"[\s_]", title)[-1], name)
        return _heading(name, unit, _NAMED)

    def _whole(self, title: str) -> Heading | None:
        key = _key_with_signs(title)
        if name := self.by_key.get(key):
            is_bare_stage = name.startswith(STAGE_MARK) and key == column_key(name.removeprefix(STAGE_MARK))
            unit = "s" if name in DURATION_COLUMNS and key == column_key(name) else None
            return Heading(name, unit, _VAGUE.get(key, _VAGUE_FROM if is_bare_stage else _PLAIN))
        for kind, pattern in self._patterns:
            if parts := pattern.fullmatch(key):
                name, unit = self.by_key[parts["stem"]], _UNITS[kind].get(parts["unit"])
                is_plain = unit in ("s", "m") and not (parts["before"] or parts["after"])
                return _heading(name, unit, _PLAIN if is_plain else _QUALIFIED)
        return Heading(name) if (name := self.by_key.get(column_key(title))) else None

    def _in_parts(self, title: str) -> Heading | None:
        """A heading in two languages, such as "Tube / Rohr", or one with a date's format in brackets."""
        title = unicodedata.normalize("NFKC", title)
        plain = _DATE_FORMAT.sub("", title)
        if plain != title and (dated := self._whole(plain)) and dated.name in ("ready", "due", "ts", "date"):
            return dated._replace(rank=_QUALIFIED)
        for gap in islice(_BETWEEN_LANGUAGES.finditer(title), 4):
            first, second = self._whole(title[: gap.start()]), self._whole(title[gap.end() :])
            if first and second and first.name == second.name and len({first.unit, second.unit} - {None}) < 2:
                return Heading(first.name, first.unit or second.unit, _QUALIFIED)
        return None


def _heading(name: str, unit: str | None, rank: int) -> Heading:
    """Under "Due (h)" stands a time from the start, and under "Due (hh:mm)" a time of day."""
    is_from_start = name in ("ready", "due") and unit in TIME_UNITS
    return Heading(f"{name}_s" if is_from_start else name, unit, rank)


def _spelt_out(word: str, name: str) -> str | None:
    """The unit in a last word such as "min". A single letter, as in "Station H", is too weak a sign."""
    return unit_named(word, name) if len(word) > 1 else None


def best_headings(found: list[Heading | None], titles: list[str]) -> list[Heading | None]:
    """Where two headings could name one column, keep the better. Two that are as good both stay."""
    sizes = {n: column_key(titles[n]) for n, each in enumerate(found) if each and each.name == "size"}
    whole = {n for n, key in sizes.items() if _WHOLE_LENGTH.fullmatch(key)}
    if any(n not in whole and not key.startswith(("size", "gr")) for n, key in sizes.items()):
        found = [None if n in whole and each and each.rank != _NAMED else each for n, each in enumerate(found)]
    best: dict[str, int] = {}
    for each in filter(None, found):
        best[each.name] = min(each.rank, best.get(each.name, each.rank))
    return [each if each and each.rank == best[each.name] else None for each in found]
