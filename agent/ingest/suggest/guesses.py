"""Each tag's role and the vocabulary of the states, guessed from names and values."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from agent.ingest.suggest.survey import SeenTag
from agent.ingest.tags.roles import NOTICE_KINDS
from agent.ingest.tags.states import ENUM, States, Vocabulary, state_key

_MACHINE_WORDS = {
    "cutter": "cut|saw|säge|saege|锯|切",
    "threader": "thread|lathe|gewinde|车丝|螺纹",
    "vehicle": "vehicle|agv|crane|fork|haul|kran|小车|天车",
}
_WORDS = {
    "state": "state|status|mode|execution|zustand|run|状态",
    "piece_id": "piece|part|stück|stueck|teil|工件",
    "product": "product|recipe|grade|article|material|rezept|produkt|artikel|产品|配方|钢级",
    "heat": "heat(?!er|ing)|melt|charge|schmelze|炉号",
    "tube_id": "tube|pipe|rohr|barcode|serial|管号",
}
_NOTICE_WORDS = {
    "withdrawn": "withdr",
    "scrapped": "scrap|ausschuss|报废",
    "rework": "rework|nacharbeit|返工",
    "rushed": "rush|urgent|加急",
    "suspended": "suspend",
    "resumed": "resume",
}
_STATE_WORDS = {
    "running": "true on run running auto working busy producing active",
    "idle": "false off idle ready wait waiting standby starved blocked",
    "changeover": "setup changeover",
}
_NAMED_VOCABULARIES: tuple[Vocabulary, ...] = ("plain", "mtconnect", "opcua-machinery", "packml")
_MOST_STATES = 18


class Guess(NamedTuple):
    tag: str
    why: str


def _has(words: str, name: str) -> bool:
    return re.search(words, name, re.IGNORECASE) is not None


def _own_name(tag: str, others: Sequence[str]) -> str:
    """A tag's name without the path that all tags share, which may hold words such as "tube" too."""
    shared = 0
    for step in re.finditer(r"[./;:]", tag):
        if len(others) > 1 and all(other.startswith(tag[: step.end()]) for other in others):
            shared = step.end()
    return tag[shared:]


def _looks_like_state(tag: SeenTag) -> bool:
    values = tag.values
    if not 0 < len(values) <= _MOST_STATES:
        return False
    numbers = all(value.isdecimal() and len(value) <= 2 and int(value) < _MOST_STATES for value in values)
    known = [States(base=name).lookup() for name in _NAMED_VOCABULARIES]
    return numbers or any(not value.isdecimal() and meaning(value) for value in values for meaning in known)


def _role_by_name(name: str, tag: SeenTag, machines: Sequence[str]) -> str | None:
    plain = re.sub(r"[\W_]", "", name).lower()
    named = sorted((each for each in machines if re.sub(r"[\W_]", "", each).lower() in plain), key=len)
    by_word = (each for each, words in _MACHINE_WORDS.items() if each in machines and _has(words, name))
    machine = named[-1] if named else next(by_word, None)
    part = next((part for part, words in _WORDS.items() if _has(words, name)), None)
    if notice := next((each for each, words in _NOTICE_WORDS.items() if _has(words, name)), None):
        return f"{notice}_{part if part == 'piece_id' and notice in ('scrapped', 'rework') else 'tube_id'}"
    if machine:
        part = part or ("state" if _looks_like_state(tag) else None)
        return f"{machine}_{part}" if part and part != "heat" else None
    return part if part in ("tube_id", "product", "heat") else None


def guess_roles(
    tags: Sequence[SeenTag], label: str, machines: Sequence[str], products: Collection[str], taken: Collection[str]
) -> dict[str, Guess]:
    """`label` is more text that names the tags' writer. `taken` are the roles that other sources have."""
    roles: dict[str, Guess] = {}
    names = [tag.name for tag in tags]
    # Of two tags with fitting names, such as Saw.Mode and Saw.State, the one that moves more is taken.
    for tag in sorted(tags, key=lambda tag: (not _looks_like_state(tag), -len(tag.changes))):
        own = _own_name(tag.name, names)
        names_to_try = (own, f"{label} {own}", tag.name if _has(_WORDS["state"], own) else "")
        if role := next(filter(None, (_role_by_name(name, tag, machines) for name in names_to_try)), None):
            roles.setdefault(role, Guess(tag.name, "by its name"))
    free = [tag for tag in tags if tag.values and tag.name not in {guess.tag for guess in roles.values()}]
    texts = [tag for tag in free if not _looks_like_state(tag) and not any(map(_is_measurement, tag.values))]
    if "tube_id" not in roles and "tube_id" not in taken and (ids := [tag for tag in texts if _never_repeats(tag)]):
        best = max(ids, key=lambda tag: (not _are_products(tag, products), len(tag.values)))
        roles["tube_id"] = Guess(best.name, "as its values never come back")
        texts.remove(best)
    if "tube_id" in roles and "product" not in roles and texts:
        best = max(texts, key=lambda tag: (_are_products(tag, products), not tag.values[0].isdecimal()))
        roles["product"] = Guess(best.name, "by its values")
    states = [tag for tag in free if _looks_like_state(tag) or _has(_WORDS["state"], _own_name(tag.name, names))]
    states = [tag for tag in states if len(tag.values) > 1 or _has(_WORDS["state"], tag.name) or len(states) <= 2]
    lacking = [role for each in machines if (role := f"{each}_state") not in roles and role not in taken]
    lacking = [role for role in lacking if role != "vehicle_state"]
    states = [tag for tag in states if not any(_has(words, tag.name) for words in _MACHINE_WORDS.values())]
    for role, tag in zip(lacking, sorted(states, key=lambda tag: _natural(tag.name)), strict=False):
        roles[role] = Guess(tag.name, "a state by its values, but the machine only by the order of the names")
    return _with_companions(roles)


def _natural(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name)


def _is_measurement(value: str) -> bool:
    return re.fullmatch(r"-?\d*\.\d+|-?\d{1,2}|true|false", value) is not None and value != "0"


def _never_repeats(tag: SeenTag) -> bool:
    written = [value for value in tag.changes if value not in ("", "0")]
    return len(set(written)) == len(written) > 1


def _are_products(tag: SeenTag, products: Collection[str]) -> bool:
    return any(value.casefold() == product.casefold() for value in tag.values for product in products)


def _with_companions(roles: dict[str, Guess]) -> dict[str, Guess]:
    """Leave out each role that a source can't have without another."""
    needs = {"tube_id": ["product"], "product": ["tube_id"], "heat": ["tube_id", "product"], "withdrawn_tube_id": []}
    needs |= {role: list(kind.ids) for kind in NOTICE_KINDS for role in kind.ids}
    return {
        role: guess
        for role, guess in roles.items()
        if all(each in roles for each in needs.get(role, [re.sub(r"_(tube_id|piece_id|product)$", "_state", role)]))
    }


def guess_states(values: Sequence[str], is_opcua: bool) -> tuple[Vocabulary | dict[str, list[str]], str]:
    """A vocabulary or a table for the values of the state tags, in the order in which they came, and why."""
    plain = [enum[2] if (enum := ENUM.fullmatch(value)) else value for value in values]
    names = [enum[1] if (enum := ENUM.fullmatch(value)) else value for value in values]
    if not any(name.isdecimal() for name in names):
        for vocabulary in _NAMED_VOCABULARIES:
            meaning_of = States(base=vocabulary).lookup()
            if all(map(meaning_of, names)):
                return vocabulary, "the values are its words"
    elif all(value.isdecimal() and len(value) <= 2 for value in plain):
        numbers = list(map(int, plain))
        if 3 < max(numbers) < _MOST_STATES and {4, 6} & set(numbers):
            return "packml", "4 is Idle and 6 is Execute in PackML"
        if max(numbers) in (2, 3) and (is_opcua or numbers[0] in (2, 3)):
            return "opcua-machinery", "2 is NotExecuting and 3 is Executing in OPC UA Machinery"
    table: dict[str, list[str]] = {}
    words = {state_key(word): meaning for meaning, listed in _STATE_WORDS.items() for word in listed.split()}
    for key, (value, name) in {
        state_key(value): (value, name) for value, name in zip(plain, names, strict=True)
    }.items():
        table.setdefault(words.get(state_key(name)) or words.get(key, "down"), []).append(value)
    return table, "no standard fits, so take the meanings from the PLC program"
