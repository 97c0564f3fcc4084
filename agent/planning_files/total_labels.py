"""The words that mark a row of totals."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

_WESTERN = (
    r"(?:(?:grand|sub|page|running|overall)[ -]?)?totals?|sum|sums|(?:zwischen|gesamt|end|teil)?summe|"
    r"(?:ins)?gesamt|(?:gesamt|teil|zwischen)?ergebnis|sous-total|totale|totaal|итого|[\u03c3\u2211]"
)
_CHINESE = r"(?:本页|本周|总)?(?:[合总小共累總] *[计計]|汇 *总|合 *算|总数|总和|求和|平均值?)"
_AVERAGE = r"average|avg|mean|mittelwert|durchschnitt"
# A hyphen, a digit or an underscore joins a word to an id, as in "Total-7".
_WORD = re.compile(rf"(?<![\w-])(?:{_WESTERN}|{_AVERAGE})(?![\w-])|{_CHINESE}")
_FILLER = re.compile(r"\(.*?\)|\b(?:for|of|für)\b|[:.*=_]+$|^[:.*=_]+")
_MAX_CHARS = 80


class Label(NamedTuple):
    """A total's word in a cell. `subject` is the rest of the cell, such as the tube that it sums up."""

    subject: str
    comes_last: bool
    may_be_a_name: bool
    """A tube could be called "Total", but none is called "Subtotal"."""


@lru_cache(maxsize=4096)
def total_label(cell: str) -> Label | None:
    """The label in a cell such as "Total", "T1 Subtotal" or "合计:"."""
    text = unicodedata.normalize("NFKC", cell[:_MAX_CHARS]).casefold()
    if not (word := _WORD.search(text)):
        return None
    before, after = (_FILLER.sub("", part).strip(" :-") for part in (text[: word.start()], text[word.end() :]))
    return Label(f"{before} {after}".strip(), not after, word[0] in ("total", "sum", "summe", "mean"))
