"""Whether a sample is good, in each way that gateways say it."""

import re
from functools import lru_cache
from typing import Any

from agent.files.values import as_text

_GOOD_WORDS = ("good", "ok", "true", "yes", "the operation succeeded", "好", "良好", "正常")
_HEX_BYTE = re.compile(r"0x0*[0-9a-f]{1,2}")
_STATUS_CODE = re.compile(r"-?\d{1,10}|0x[0-9a-f]{1,8}", re.ASCII)
_STATUS_KEYS = ("Code", "value", "_value", "code", "Symbol", "name", "_name")
_OPC_DA_GOOD = range(192, 256)
_OPC_UA_SEVERITY_SHIFT = 30
_LONGEST_QUALITY = 300

GOOD, UNCERTAIN, BAD = range(3)


def is_good(quality: object) -> bool:
    """Read a quality given as a flag, a word or an OPC DA code. A missing one is good."""
    if quality is None or quality is True:
        return True
    return _is_good_word((quality if type(quality) is str else str(as_text(quality)))[:_LONGEST_QUALITY])


@lru_cache(256)
def _is_good_word(text: str) -> bool:
    word = as_text(text).lower()
    if _HEX_BYTE.fullmatch(word):
        word = str(int(word, 16))
    if word.isdecimal() and len(word) <= 3:
        return int(word) == 1 or int(word) in _OPC_DA_GOOD
    # Telegraf puts a description first: "The value has been overridden. StatusGoodLocalOverride (0x960000)".
    return word == "" or word.removeprefix("status").startswith(_GOOD_WORDS) or " statusgood" in word


def severity(status: Any) -> int:
    """GOOD, UNCERTAIN or BAD for an OPC UA status code, which is a number, a name, or an object with either."""
    if type(status) is dict:
        status = next((status[key] for key in _STATUS_KEYS if key in status), None)
    if status is None or (status == 0 and status is not False):
        return GOOD
    word = str(as_text(status))[:_LONGEST_QUALITY].lower()
    if _STATUS_CODE.fullmatch(word):
        return min((int(word, 16 if "x" in word else 10) & 0xFFFF_FFFF) >> _OPC_UA_SEVERITY_SHIFT, BAD)
    return GOOD if is_good(status) else UNCERTAIN if "uncertain" in word else BAD
