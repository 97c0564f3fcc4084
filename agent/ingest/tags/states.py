"""What each standard's machine states mean for the line."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, model_validator

from agent.files.values import as_keyword, as_text, shown
from agent.line.model.events import State
from agent.line.model.rules import Section

Vocabulary = Literal["plain", "packml", "opcua-machinery", "mtconnect"]
Meaning = State | Literal["ignore"]

VOCABULARIES: dict[Vocabulary, dict[Meaning, str]] = {
    "plain": {"running": "running", "idle": "idle", "down": "down", "changeover": "changeover"},
    "packml": {
        "running": "3 Starting 6 Execute 12 Unholding 14 Unsuspending 16 Completing",
        "idle": "4 Idle 5 Suspended 13 Suspending 15 Resetting 17 Complete Completed",
        "down": "1 Clearing 2 Stopped 7 Stopping 8 Aborting 9 Aborted 10 Holding 11 Held",
        "ignore": "0 Undefined",
    },
    "opcua-machinery": {
        "running": "3 Executing",
        "idle": "2 NotExecuting",
        "down": "0 NotAvailable 1 OutOfService",
    },
    "mtconnect": {
        "running": "ACTIVE",
        "idle": "READY PROGRAM_COMPLETED WAIT",
        "down": "INTERRUPTED FEED_HOLD STOPPED OPTIONAL_STOP PROGRAM_STOPPED",
        "ignore": "UNAVAILABLE",
    },
}
_SEPARATORS = str.maketrans("", "", " _")
ENUM = re.compile(r"(\D.*)_(-?\d{1,10})", re.ASCII)
"""OPC UA's readable JSON writes an enumeration as its name and number, such as Execute_6."""


def state_key(value: object) -> str:
    """One spelling for 1, 1.0, "1" and true, and for "FEED_HOLD" and "Feed hold"."""
    key: str = as_keyword(str(value)).translate(_SEPARATORS)
    if key[:1].isdecimal() and not (key.isascii() and key.isdecimal()):
        with suppress(ValueError):
            return str(as_text(float(key)))
    return {"true": "1", "false": "0"}.get(key, key)


def _as_list(value: Any) -> Any:
    values = value if isinstance(value, list | tuple) else [value]
    return [state_key(entry) if isinstance(entry, int | float) else entry for entry in values]


_Values = Annotated[tuple[str | int | bool, ...], BeforeValidator(_as_list)]


class States(Section):
    """The values of a state tag. They add to those of `base`, and win over them."""

    base: Annotated[Vocabulary, BeforeValidator(as_keyword)] = "plain"
    running: _Values = ()
    idle: _Values = ()
    down: _Values = ()
    changeover: _Values = ()
    """Values that say that the machine is being set up."""
    ignore: _Values = ()
    """Values that say nothing about the machine."""

    @model_validator(mode="after")
    def _check_one_meaning(self) -> Self:
        meanings: dict[str, Meaning] = {}
        for value, meaning in self._own():
            if meanings.setdefault(state_key(value), meaning) != meaning:
                raise ValueError(f"{shown(value)} is listed as both {meanings[state_key(value)]} and {meaning}")
        return self

    def _own(self) -> list[tuple[object, Meaning]]:
        meanings: tuple[Meaning, ...] = (*get_args(State), "ignore")
        return [(value, meaning) for meaning in meanings for value in getattr(self, meaning)]

    def meanings(self) -> dict[str, Meaning]:
        """The meaning of each value, by its `state_key`."""
        base = [(value, meaning) for meaning, values in VOCABULARIES[self.base].items() for value in values.split()]
        return {state_key(value): meaning for value, meaning in [*base, *self._own()]}

    def lookup(self) -> Callable[[str], Meaning | None]:
        """What gives the meaning of a state tag's value, or None if it isn't listed."""
        meanings = self.meanings()
        own = {state_key(value) for value, _ in self._own()}

        @lru_cache(256)
        def meaning_of(value: str) -> Meaning | None:
            keys = [state_key(value)]
            if enum := ENUM.fullmatch(value):
                name, number = state_key(enum[1]), enum[2].lstrip("0") or "0"
                # A name that the config lists wins over the base's number, as it would without the number.
                keys += [name] if name in own and number not in own else [number, name]
            return next((meanings[key] for key in keys if key in meanings), None)

        return meaning_of
