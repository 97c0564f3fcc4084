"""The problems in a file, whatever its format."""

from pathlib import Path

from agent.cli.solving.cut_list import CutList, cut_list_header, no_header_error
from agent.cli.solving.json_problems import json_drafts
from agent.cli.solving.setting import Setting
from agent.errors import InputError
from agent.files.text import display_name, read_text
from agent.files.values import PADDING
from agent.scheduling import Problem

MAX_FILE_CHARS = 128 << 20


def read_problems(path: Path, setting: Setting, encoding: str | None = None) -> list[Problem]:
    """Read and check every problem, so that a mistake shows before any time is spent on solving."""
    name, text = display_name(path), read_text(path, MAX_FILE_CHARS, encoding)
    head = text[: 1 << 16].lstrip(PADDING)
    if not head.startswith("{") and (header := cut_list_header(text, name)):
        return [setting.complete(CutList(name, header, setting).draft(text))]
    if head and not head.startswith(("{", "[")) and "\n{" not in head:
        raise no_header_error(text, name)
    problems = [setting.complete(draft) for draft in json_drafts(text, name)]
    if not problems:
        raise InputError(f"{name}: the file holds no problem")
    return problems
