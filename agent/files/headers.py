"""Finding a table's header among its first lines, and saying what is wrong with it."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

from agent.errors import InputError
from agent.files.headings import IGNORE, Headings, best_headings, column_key, unit_at_end, unit_named
from agent.files.tables import Header, Record, Table
from agent.files.text import UNDECODABLE, is_undecodable
from agent.files.units import size_unit_fault
from agent.files.values import shown


def _as_header(record: Record, headings: Headings) -> Header:
    found = best_headings([headings.match(title) for title in record.cells], record.cells)
    names = [each.name if each and each.name != IGNORE else None for each in found]
    units = {each.name: each.unit for each in found if each and each.unit}
    return Header(record.line, record.separator, names, record.cells, units)


def candidate_headers(table: Table, headings: Headings) -> Iterator[Header]:
    """Each of the first lines read as a header, with the separator that finds the most known columns in it."""
    for readings in table.first_records():
        headers = (_as_header(record, headings) for record in readings)
        yield max(headers, key=lambda header: (header.known, len(header.names)))


def find_header(table: Table, headings: Headings, is_enough: Callable[[Collection[str | None]], bool]) -> Header | None:
    """The first line that names enough columns, with the units that the lines around it give."""
    header = next((header for header in candidate_headers(table, headings) if is_enough(header.names)), None)
    if header is None:
        return None
    records = [each for readings in table.first_records() for each in readings if each.separator == header.separator]
    above = [record.cells for record in records if record.line < header.line][-1:]
    for record in (record for record in records if record.line > header.line):
        cells = {name: cell for name, cell in zip(header.names, record.cells, strict=False) if name and cell}
        if not cells or not is_part_of_header(cells, headings):
            break
        for name, cell in cells.items():
            heading = headings.match(cell)
            _add_unit(header, name, heading.unit if heading and heading.name == name else unit_named(cell, name))
        header = header._replace(line=record.line)
    # A heading over a group of columns, such as "Times (min)", gives the unit of those that name none.
    group = ""
    for position, column in enumerate(header.names if above else ()):
        group = "".join(above[0][position : position + 1]) or group
        if column:
            _add_unit(header, column, unit_at_end(group, column))
    return header


def _add_unit(header: Header, name: str, unit: str | None) -> None:
    if unit and name not in ("ready", "due"):
        header.units.setdefault(name, unit)


def is_part_of_header(cells: Mapping[str, str], headings: Headings) -> bool:
    """Whether a row is such as "-, s, s, m", or the headings in a second language."""
    return all(
        not column_key(cell) or unit_named(cell, name) or ((heading := headings.match(cell)) and heading.name == name)
        for name, cell in cells.items()
    )


def likeliest_header(table: Table, *kinds: Headings) -> Header | None:
    """The line that is most like a header, for a message about what it lacks. None if the file is no table."""
    headers = (header for headings in kinds for header in candidate_headers(table, headings))
    filled = [(header, sum(map(bool, header.titles))) for header in headers]
    best = max(filled, key=lambda each: (each[0].known > 1 and each[0].known, each[1], -each[0].line), default=None)
    return best[0] if best and (best[1] > 1 or best[0].known) else None


def missing_columns_error(name: str, header: Header, missing: Sequence[str], called: str = "") -> InputError:
    """Name the columns that a header lacks, the headings that it has, and the flag that joins the two."""
    found = ", ".join(shown(title, 40) for title in [title for title in header.titles if title][:30])
    flags = " ".join(f"--column '{column}=HEADING'" for column in missing)
    hint = f"; {UNDECODABLE}" if any(map(is_undecodable, header.titles)) else ""
    return InputError(
        f"{name}:{header.line}: no column is named {called or ' or '.join(missing)}; the headings are {found}; "
        f"say which is which with {flags}{hint}"
    )


def check_header(header: Header, name: str, size_unit: str | None) -> None:
    """Refuse two headings for one column, and lengths that can't be compared with the size limit."""
    for position, column in enumerate(header.names):
        if column is not None and (first := header.names.index(column)) < position:
            both = f"{shown(header.titles[first])} and {shown(header.titles[position])}"
            fix = f"rename one, or leave it out with --column '{IGNORE}=HEADING'"
            raise InputError(f"{name}:{header.line}: the columns {both} both mean {column}; {fix}")
    if "size" in header.names and (cause := size_unit_fault(header.units.get("size"), size_unit)):
        raise InputError(f"{name}:{header.line}: the column {shown(header.title_of('size'))} {cause}")


def without_tube_length(header: Header) -> Header:
    """In a table without pieces a length is the whole tube's, and no plan uses it."""
    if "cut_s" in header.names:
        return header
    return header._replace(names=[None if name == "size" else name for name in header.names])
