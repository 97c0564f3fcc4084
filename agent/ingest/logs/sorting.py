"""Putting a table's rows in time order, in constant memory."""

import json
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing

from agent.errors import InputError
from agent.files.tables import Row


def by_time(rows: Iterable[Row], time_of: Callable[[Row, float | None], float | None], name: str) -> Iterator[Row]:
    """Historians also export newest first, or tag by tag. A row without a usable time stays behind the one before."""

    def keyed() -> Iterator[tuple[float, int, str]]:
        latest = None
        for row in rows:
            latest = time_of(row, latest) or latest
            yield latest or 0.0, row.line, json.dumps(row)

    # A database without a name lives in a temporary file.
    with closing(sqlite3.connect("")) as database:
        try:
            database.execute("CREATE TABLE row (time REAL, line INTEGER, fields TEXT)")
            database.executemany("INSERT INTO row VALUES (?, ?, ?)", keyed())
            for (fields,) in database.execute("SELECT fields FROM row ORDER BY time, line"):
                yield Row(*json.loads(fields))
        except sqlite3.Error as error:
            raise InputError(f"{name}: its rows can't be sorted in a temporary file ({error}); set TMPDIR") from None
