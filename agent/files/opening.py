"""Opening a file that may be text or a workbook."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from agent.files.text import XLS_MAGIC, ZIP_MAGIC, byte_chunks, display_name, is_valid, text_chunks

if TYPE_CHECKING:
    from agent.files.workbook import Workbook

# A German spreadsheet saves CSV in cp1252, and one of its usual headings proves that.
_GERMAN_HEADING = re.compile(
    rb"s[\xe4\xc4]ge|l[\xe4\xc4]nge|f[\xe4\xc4]llig|qualit[\xe4\xc4]t|"
    rb"[tr][\xfc\xdc]ck|g[\xfc\xdc]te|gr[\xf6\xd6](\xdf|ss)e",
    re.IGNORECASE,
)


def open_text_or_workbook(path: Path, encoding: str | None) -> "Iterator[str] | Workbook":
    """A file's text in chunks or, if its first bytes say so, its workbook. The path "-" is standard input."""
    chunks = byte_chunks(path)
    head = next(chunks, b"")
    if not head.startswith((ZIP_MAGIC, XLS_MAGIC)):
        if encoding is None and not is_valid(head, "utf-8") and _GERMAN_HEADING.search(head):
            encoding = "cp1252"
        return text_chunks(chain([head], chunks), display_name(path), encoding)
    # Most files are text, and need not wait for the workbook's libraries to load.
    from agent.files.workbook import Workbook

    return Workbook(chain([head], chunks), display_name(path))
