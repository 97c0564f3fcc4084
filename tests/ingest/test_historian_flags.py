"""A historian's export with its own headings and units, or in a workbook."""

import json
from datetime import datetime

import openpyxl
import pytest

from agent.errors import InputError
from agent.files.column_flags import parse_column_flags
from agent.ingest.logs import Unreadable, read_logs
from agent.ingest.sources import Source

TAGS = {"tube_id": "Store.TubeId", "product": "Store.Recipe"}
SOURCES = [Source.model_validate({"routing_key": "plc.#", "format": "kepware", "tags": TAGS})]
OWN = "LoggedAt,Channel,Reading\n2026-03-02 08:00:00,Store.TubeId,T1\n"


@pytest.fixture
def read(tmp_path):
    def read(content, *flags, encoding="utf-8", **options):
        path = tmp_path / "log"
        if isinstance(content, str):
            path.write_text(content, encoding=encoding)
        else:
            content.save(path)
        entries = read_logs([path], "line-1", "UTC", SOURCES, columns=parse_column_flags(flags), **options)
        return [entry.reason if isinstance(entry, Unreadable) else json.loads(entry.body) for entry in entries]

    return read


def test_flags_name_the_columns_of_samples(read):
    clean = read(OWN.replace("LoggedAt,Channel,Reading", "Timestamp,Tag,Value"))
    assert read(OWN, "ts=loggedat", "tag=Channel", "value=Reading") == clean != []


@pytest.mark.parametrize("time", ["2026-03-02 08:00:00", "1772438400"])
def test_unknown_headings_are_listed_with_the_flag(read, time):
    with pytest.raises(InputError, match=r"log:1: .*'LoggedAt', 'Channel', 'Reading'.*--column 'tag=HEADING'"):
        read(OWN.replace("2026-03-02 08:00:00", time))
    with pytest.raises(InputError, match="no column is called 'tga'"):
        read(OWN, "tga=Channel")


def test_german_headings_need_no_flag(read):
    text = "Datum;Uhrzeit;Variable;Messwert;Qualität\n02.03.2026;08:00:00;Store.TubeId;T1;0\n"
    with pytest.raises(InputError, match="no sample has a good quality"):
        read(text, encoding="cp1252")
    assert len(read(text.replace("T1;0", "T1;192"), encoding="cp1252")) == 1


def test_an_event_table_is_converted_from_its_units(read):
    text = "ts,What,Tube,Cut (mm:ss),Thread (min),Length (mm),Haul (min),Hydro (s)\n"
    text += "1772438400,tube.arrived,T1,1:30,2.5,9000,2,25"
    [event] = read(text, "type=What", size_unit="m", stages=["cutter", "threader", "hydro"])
    assert event["haul_s"] == "120.0"
    assert event["pieces"] == [{"cut_s": "90.0", "thread_s": "150.0", "size": "9.0", "times_s": {"hydro": "25.0"}}]
    with pytest.raises(InputError, match="size_unit"):
        read(text, "type=What")


def test_a_workbooks_sheet_is_an_export_too(read):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Events")
    sheet.append(["Timestamp", "Type", "Tube", "Cut", "Thread"])
    for tube, thread_s in (("T1", 1.234), ("T2", 60), ("T2", "#N/A"), ("T2", 60)):
        sheet.append([datetime(2026, 3, 2, 8), "tube.arrived", tube, 40, thread_s])
    event, fault = read(book, sheet="events")
    assert (event["ts"], event["pieces"]) == ("2026-03-02 08:00:00", [{"cut_s": "40.0", "thread_s": "1.234"}])
    assert fault == "thread_s: the cell holds the error #N/A"
    assert read(book) == [event, fault]


def test_a_row_of_units_belongs_to_the_header(read):
    [event] = read("ts,Type,Tube,Cut,Thread\n-,-,-,[min],[s]\n1772438400,tube.arrived,T1,2,3\n")
    assert event["pieces"] == [{"cut_s": "120.0", "thread_s": "3.0"}]
