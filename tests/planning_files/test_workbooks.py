"""Cut lists in workbooks, written by two other libraries than the one that reads them."""

import io
import random
import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest
import xlsxwriter

from agent.errors import InputError

HEADER = ["Tube", "Cut time", "Thread time", "Qty"]


def workbook(*rows, merge=(), formats=(), before=(), hidden=False):
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title = "Week 11"
    for row in rows:
        sheet.append(row)
    for cells in merge:
        sheet.merge_cells(cells)
    for cell, number_format in formats:
        sheet[cell].number_format = number_format
    if before:
        first = book.create_sheet("Week 10", 0)
        first.sheet_state = "hidden" if hidden else "visible"
        for row in before:
            first.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def with_formula(*value):
    with xlsxwriter.Workbook(stream := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADER)
        sheet.write_row(1, 0, ["T1", 30])
        sheet.write_formula(1, 2, "=B2*2", None, *value)
        if value:
            sheet.write_formula(1, 3, "=1", None, 1)
    return stream.getvalue()


def changed(data, part, change):
    with (
        zipfile.ZipFile(io.BytesIO(data)) as old,
        zipfile.ZipFile(stream := io.BytesIO(), "w", 8, compresslevel=1) as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name.endswith(part) else old.read(name))
    return stream.getvalue()


def test_a_workbook_gives_the_problem_of_the_same_csv(read):
    data = workbook(
        ["Cut list, week 11"],
        [],
        [None, "Tube", "Grade", "Cut (min)", "Thread time", "Length", "Due", "Fixed order"],
        [None, 260302123456, "N80", time(0, 0, 40, 500_000), 1.234, 11.8, datetime(2026, 3, 2, 9, 30), True],
        [None, None, None, timedelta(hours=30), "75,5", None],
        [None, 10.101, 80, 1.5, 1.5, 0.1 + 0.2, date(2026, 3, 3)],
        [None, "Total", None, "=SUM(D4:D6)", "=SUM(E4:E6)"],
        merge=["A1:D1", "B4:B5", "C4:C5", "F4:F5"],
        formats=[("E6", "h:mm:ss")],
    )
    assert read(data) == read(
        "tube_id,product,cut_s,thread_s,size,due,fixed_order\n260302123456,N80,40.5,1.234,11.8,2026-03-02 09:30,yes\n"
        "260302123456,,108000,75.5,11.8\n10.101,80,90,129600,0.3,2026-03-03\n"
    )


def test_a_header_of_two_rows_gives_its_units(read):
    data = workbook(["Tube", "Times (min)"], [None, "Cut", "Thread"], ["T1", 1, 2], merge=["A1:A2", "B1:C1"])
    assert read(data) == read("tube_id,cut_s,thread_s\nT1,60,120\n")


def test_a_formula_counts_with_its_saved_value(read):
    assert read(with_formula(60))[0].tubes[0].pieces[0].thread_s == 60


def test_the_first_sheet_with_a_list_is_read_unless_one_is_named(read, refusal, notes):
    def tube_id(data, **options):
        return read(data, **options)[0].tubes[0].tube_id

    rows, old = (HEADER, ["new", 1, 2]), (HEADER, ["old", 1, 2])
    assert tube_id(workbook(*rows, before=old)) == "old"
    assert notes == ["list: reading sheet 'Week 10'; --sheet picks one of 'Week 11'"]
    assert tube_id(workbook(*rows, before=old), sheet="week 11") == "new"
    assert tube_id(workbook(*rows, before=old, hidden=True)) == "new"
    assert tube_id(workbook(*rows, before=[["Read me", "first"]])) == "new"
    assert "the sheets are 'Week 10', 'Week 11'" in refusal(workbook(*rows, before=old), sheet="Week 12")
    assert "list[Week 11]:2: tube 'x'" in refusal(workbook(HEADER, ["x", -1, 2], before=old), sheet="Week 11")
    assert refusal("Tube,Cut,Thread\nT1,1,2\n", sheet="Week 11") == "--sheet: list is not a workbook"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: workbook(HEADER, ["T1", 1, 2, "#N/A"]), "list:2: quantity: the cell holds the error #N/A"),
        (lambda: workbook(HEADER, ["T1", 1, 2], ["#REF!", 3, 4]), "list:3: tube_id: the cell holds the error #REF!"),
        (lambda: workbook(HEADER, ["T1", 1, 2, "=1+1"]), "list:2: quantity: its formula has no saved value"),
        (lambda: workbook(HEADER, ["T1", 1, 2], ["=A2", "=B2", "=C2"]), "list:3: tube_id: its formula has no saved"),
        (with_formula, "list:2: thread_s: its formula has no saved value"),
        (lambda: workbook(HEADER, ["T1", date(2026, 1, 5), 2]), "cut_s: must be a number, not '2026-01-05'"),
        (lambda: workbook(["Job", "A", "B"], ["T1", 1, 2]), "list:1: no column is named tube_id"),
        (workbook, "list: no row names the columns"),
        (lambda: workbook(HEADER)[:-200], "list: not a whole Excel workbook"),
        (lambda: b"\xd0\xcf\x11\xe0" + bytes(600), "list: not a whole Excel workbook"),
        (
            lambda: changed(with_formula(1), "sheet1.xml", lambda xml: xml.replace(b'"D2"', b'"XFD1048576"')),
            "reaches to",
        ),
    ],
)
def test_a_faulty_workbook_is_refused_with_the_place(refusal, make, message):
    assert message in refusal(make())


def test_a_workbook_that_unpacks_past_the_limit_is_refused(refusal, monkeypatch):
    monkeypatch.setattr("agent.files.xlsx_parts.MAX_UNPACKED_BYTES", 1 << 20)
    padded = changed(with_formula(1), "sheet1.xml", lambda xml: xml + b" " * (2 << 20))
    assert refusal(padded) == "list: unpacks to more than the limit of 1 MiB"
    with xlsxwriter.Workbook(stream := io.BytesIO()) as book:
        book.add_worksheet().write_column(0, 0, ["x" * 30_000] * 40)
    assert refusal(stream.getvalue()) == "list: unpacks to more than the limit of 1 MiB"


def test_a_damaged_workbook_is_read_or_refused(read):
    rng, data, refused = random.Random(1), with_formula(60), 0

    def damage(xml):
        at = rng.randrange(len(xml))
        return xml[:at] + rng.choice([b"", b"<", b'"', b"9999999999", b"A"]) + xml[at + rng.randrange(4) :]

    for _ in range(80):
        try:
            read(changed(data, rng.choice(["sheet1.xml", "workbook.xml", "Strings.xml", "workbook.xml.rels"]), damage))
        except InputError:
            refused += 1
    assert 10 < refused < 80
