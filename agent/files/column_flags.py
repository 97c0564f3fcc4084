"""The `--column NAME=HEADING` flags, which name the columns that have a plant's own headings."""

from collections.abc import Collection, Iterable

from agent.errors import InputError
from agent.files.headings import IGNORE, STAGE_MARK, ColumnFlags, Headings
from agent.files.values import shown
from agent.files.wording import suggestion


def parse_column_flags(flags: Iterable[str]) -> dict[str, str]:
    """The values of `--column NAME=HEADING`, as each column's name by its heading."""
    columns: dict[str, str] = {}
    for flag in flags:
        name, _, title = (part.strip() for part in flag.partition("="))
        if not (name and title):
            raise InputError(f"--column: write NAME=HEADING, as in --column 'cut_s=Op 10', not {shown(flag)}")
        if columns.setdefault(title, name) != name:
            raise InputError(f"--column: the heading {shown(title)} is given for both {columns[title]} and {name}")
    return columns


def check_column_flags(flags: ColumnFlags, tables: Collection[Headings]) -> None:
    """Refuse a flag whose name is no column of any of these kinds of table."""
    for name in flags.values():
        if not any(table.column_named(name) for table in tables):
            names = list(dict.fromkeys(each.removeprefix(STAGE_MARK) for table in tables for each in table.names))
            hint = suggestion(name, names) or f"; the names are {', '.join(names)} and {IGNORE}"
            raise InputError(f"--column: no column is called {shown(name)}{hint}")
