import base64
import gzip
import io
import json
import tracemalloc

import pytest

from agent.config import load_config
from agent.errors import InputError
from agent.ingest import Decoder, Message
from agent.ingest.logs import ExportRecord, Unreadable, read_logs
from agent.line.model.events import Rejection
from tests.support.processes import ROOT

STORY = ROOT / "tests/data/story"
CONFIG = load_config(STORY / "line.toml")
T0 = 1772431325
YEAR = 365 * 86_400


def entries(*paths):
    return list(read_logs(paths, "casing-1", "Asia/Shanghai", CONFIG.sources))


def news(path):
    """What the log tells the line, without repeats."""
    decoder, last, told = Decoder(CONFIG.sources, "Asia/Shanghai", 2), {}, []
    for message in entries(path):
        for event in decoder.decode(message):
            assert not isinstance(event, Rejection)
            subject, fact = (event.tube_id, event.product) if event.tube_id else (event.machine, event.state)
            if last.get(subject) != fact:
                last[subject] = fact
                told.append((message.at - T0, subject, fact))
    return sorted(told)


def event(ts, tube_id="T1"):
    return {"type": "tube.withdrawn", "tube_id": tube_id, "ts": ts}


def received(at, routing_key="casing-1.tube.withdrawn"):
    return {"received_at": at, "routing_key": routing_key, "body": event(at)}


@pytest.fixture
def write(tmp_path):
    def write(*lines, name="night.log"):
        path = tmp_path / name
        path.write_text("\n".join(line if isinstance(line, str) else json.dumps(line) for line in lines))
        return path

    return write


def test_the_clean_story_has_six_tubes_and_a_breakdown():
    told = news(STORY / "clean.jsonl")
    assert len(told) == 10
    assert told[-3:] == [(400, "threader", "down"), (500, "T22", "N80"), (700, "threader", "idle")]


@pytest.mark.parametrize("path", sorted(STORY.glob("same/*")), ids=lambda path: path.name)
def test_every_recording_tells_the_same_story(path):
    assert news(path) == news(STORY / "clean.jsonl")


@pytest.mark.parametrize("name", ["gateway-kepware.jsonl", "gateway-opcua-pubsub.jsonl", "gateway-siemens-ie.jsonl"])
def test_gateway_payloads_alone_find_their_source_and_time(write, name):
    bodies = [json.loads(line)["body"] for line in (STORY / "same" / name).read_text().splitlines()]
    assert news(write(*bodies)) == news(STORY / "clean.jsonl")


def test_gzip_on_standard_input_is_read(monkeypatch):
    packed = gzip.compress((STORY / "clean.jsonl").read_text().encode("utf-16"))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(packed)))
    assert news("-") == news(STORY / "clean.jsonl")


def test_files_are_merged_by_time(write):
    first, second = write(event(T0), event(T0 + 20), name="a"), write(received(T0 + 10), name="b")
    assert [entry.origin.rpartition("/")[2] for entry in entries(first, second)] == ["a:1", "b:1", "a:2"]


def test_a_torn_last_line_is_reported_and_the_rest_is_read(write):
    message, torn = entries(write(event(T0), '{"type": "tube.arr'))
    assert isinstance(message, Message)
    assert (torn.origin[-2:], torn.reason) == (":2", "the JSON is cut short")


def test_a_cut_gzip_file_gives_what_it_holds(tmp_path):
    path = tmp_path / "night.gz"
    path.write_bytes(gzip.compress((STORY / "clean.jsonl").read_bytes())[:-8])
    *messages, damage = entries(path)
    assert (len(messages), damage.reason) == (10, "the gzip data ends early")


def test_a_line_of_stray_bytes_costs_only_itself(tmp_path):
    path = tmp_path / "night.log"
    line = json.dumps(event(T0, "套管"), ensure_ascii=False).encode()
    path.write_bytes(b"\n".join([line, b'{"a": "\xfc"}', line]))
    assert [type(entry) for entry in entries(path)] == [Message, Unreadable, Message]


@pytest.mark.parametrize(
    ("stamps", "received_at"),
    [
        ([T0, T0 + 9, T0 + 5, None], [0, 9, 9, 9]),
        ([None, 200, T0, T0 + 5], [0, 0, 0, 5]),
        ([T0, 200, T0 + 5], [0, 0, 5]),
        ([T0, T0 + 9 * YEAR, T0 + 5], [0, 0, 5]),
        ([T0 + 9 * YEAR, T0, T0 + 5], [0, 0, 5]),
        ([T0 - 20 * YEAR, T0, T0 + 5], [0, 0, 5]),
        ([T0, T0 + 5, T0 + 9 * YEAR], [0, 5, 5]),
        ([T0, T0 + 5, T0 + 7, T0 + YEAR, T0 + YEAR + 5], [0, 5, 7, YEAR, YEAR + 5]),
        ([T0, T0 + 3 * 86_400], [0, 3 * 86_400]),
    ],
)
def test_a_bare_event_is_received_at_its_time_unless_that_is_past_or_wrong(write, stamps, received_at):
    assert [entry.at - T0 for entry in entries(write(*map(event, stamps)))] == received_at


def test_orders_and_other_lines_are_passed_over(write):
    keys = ["casing-1.dispatch.cutter", "casing-10.tube.arrived", "kepware.plc", "casing-1.tube.arrived"]
    assert [entry.routing_key for entry in entries(write(*(received(T0, key) for key in keys)))] == keys[2:]


def test_a_log_with_nothing_for_the_line_is_refused(write):
    with pytest.raises(InputError, match=r"routing keys include 'casing-2\.tube\.arrived'"):
        entries(write(received(T0, "casing-2.tube.arrived")))


def kepware(tag):
    return {"received_at": T0, "routing_key": "kepware.a", "body": {"values": [{"id": tag, "v": 4}]}}


def test_a_capture_without_any_tag_of_the_config_lists_its_own(write):
    with pytest.raises(InputError, match=r"names any of its tags, such as 'Channel1\.Cutter\.State'"):
        entries(write(kepware("Channel1.Cutter.State")))


@pytest.mark.parametrize("news", [kepware("Cutter.State"), received(T0)])
def test_other_tags_are_normal_beside_news_for_the_line(write, news):
    assert len(entries(write(kepware("Saw.Amps"), news))) == 2


def test_a_file_that_is_no_log_is_one_mistake(write):
    with pytest.raises(InputError, match="no line of this file holds a message"):
        entries(write("Dear colleagues,", "the saw is down."))


def test_mosquitto_may_print_a_payload_over_many_lines(write):
    lines = (line.split(" ", 1) for line in (STORY / "same/recorded-mosquitto.txt").read_text().splitlines())
    pretty = [f"{topic} {json.dumps(json.loads(payload), indent=2)}" for topic, payload in lines]
    assert news(write(*pretty)) == news(STORY / "clean.jsonl")


def test_a_topic_may_hold_spaces_and_a_payload_may_be_a_bare_value(write):
    log = entries(write("kepware/Line 1/tags {}", "kepware/state ON HOLD"))
    assert [(m.routing_key, m.body) for m in log] == [("kepware.Line 1.tags", b"{}"), ("kepware.state", b"ON HOLD")]


def test_a_trace_of_deliveries_alone_is_read(write):
    lines = (STORY / "same/recorded-tracing.log").read_text().splitlines()
    assert news(write(*lines[1::2])) == news(STORY / "clean.jsonl")


def test_a_payload_that_the_management_page_cut_is_named(write):
    whole = {"routing_key": "casing-1.a", "payload": base64.b64encode(b"{}").decode(), "payload_encoding": "base64"}
    cut = {"routing_key": "casing-1.a", "payload": "x" * 50_000, "payload_bytes": 60_000}
    message, fault = entries(write([whole, cut]))
    assert message.body == b"{}"
    assert fault.origin.endswith(":1 entry 2")
    assert "cut this payload at 50,000 of its 60,000 bytes" in fault.reason


def test_an_export_comes_exactly_as_written(write):
    step = {"step": "tick", "at": T0 + 50}
    log = entries(write({"tubeflow_log": 1}, step, {"order": {"seq": 1}}, received(T0, "resubmitted")))
    assert [entry.kind for entry in log if isinstance(entry, ExportRecord)] == ["header", "step", "order"]
    assert (log[1].record, log[3].at, log[3].routing_key) == (step, T0, "resubmitted")


def test_an_export_from_a_newer_version_is_refused(write):
    with pytest.raises(InputError, match="log format 2 needs a newer tubeflow"):
        entries(write({"tubeflow_log": 2}))


def test_a_long_array_on_one_line_is_read_in_little_memory(write):
    path = write([{**received(T0 + n), "padding": "x" * 5000} for n in range(2000)])
    tracemalloc.start()
    count = sum(1 for _ in read_logs([path], "casing-1", "UTC"))
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert count == 2000
    assert peak_bytes < path.stat().st_size / 10


@pytest.mark.parametrize("name", ["historian-events.csv", "historian-samples.csv", "historian-wide.csv"])
def test_a_historian_table_tells_the_same_story(name):
    assert news(ROOT / "tests/data" / name) == news(STORY / "clean.jsonl")


@pytest.mark.parametrize("key", [lambda row: row.split(";")[1], lambda row: [-ord(c) for c in row]])
def test_a_table_by_tag_or_newest_first_is_put_in_time_order(write, key):
    title, blank, header, *rows = (ROOT / "tests/data/historian-samples.csv").read_text().splitlines()
    assert news(write(title, blank, header, *sorted(rows, key=key))) == news(STORY / "clean.jsonl")


def test_rows_of_one_arrival_are_its_pieces(write):
    rows = [f"{T0};tube.arrived;T1;{cut_s};62" for cut_s in ("40", "45,5")]
    [message] = entries(write("ts;type;tube_id;cut_s;thread_s", *rows))
    [arrival] = Decoder([], "UTC", 2).decode(message)
    assert [piece.cut_s for piece in arrival.pieces] == [40, 45.5]


@pytest.mark.parametrize(("titles", "cells"), [("Timestamp", "46083.584780093"), ("Date,Time", "46083,14:02:05")])
def test_a_date_that_lost_its_format_is_a_count_of_days(write, titles, cells):
    [message] = entries(write(f"{titles},Tag,Value", f"{cells},Cutter.State,4"))
    assert message.at == T0


def test_a_row_with_an_ambiguous_date_is_refused_with_its_line(write):
    _, fault = entries(write("Timestamp,Tag,Value", f"{T0},Cutter.State,4", "03/02/2026 14:05,Cutter.State,9"))
    assert fault.origin.endswith(":3")
    assert "ambiguous" in fault.reason


def test_a_table_of_unmapped_tags_is_refused(write):
    with pytest.raises(InputError, match=r"names any of its tags, such as 'Saw\.Mode'"):
        entries(write("Timestamp,Tag,Value", f"{T0},Saw.Mode,4"))


def test_an_unknown_quality_is_reported_rather_than_taken_for_bad(write):
    _, fault = entries(write("Timestamp,Tag,Value,Quality", f"{T0},Cutter.State,4,192", f"{T0 + 1},Cutter.State,9,Gut"))
    assert "the quality 'Gut'" in fault.reason


def test_a_table_without_a_good_sample_is_refused(write):
    with pytest.raises(InputError, match="if 0 means good here"):
        entries(write("Timestamp,Tag,Value,Quality", f"{T0},Cutter.State,4,0"))


@pytest.mark.parametrize(
    ("headings", "row"),
    [
        ("采集时间,变量名,数值,质量戳", "2026-03-02 14:02:05,Cutter.State,9,良好"),
        ("VarName,TimeString,VarValue,Validity", "Cutter.State,02.03.2026 14:02:05,9,1"),
        ("DateTime,TagName,Value,vValue,Quality,OPCQuality", "2026-03-02 14:02:05,Cutter.State,NULL,9,0,192"),
        ("id,_NAME,_VALUE,_TIMESTAMP,_QUALITY", "1,Cutter.State,9,2026-03-02 14:02:05,0xC0"),
        ("SourceTimestamp,NodeId,Value,StatusCode", "2026-03-02T06:02:05Z,Cutter.State,9,0"),
        ("Time,Machine,Tag,Type,Value", "2026-03-02 14:02:05,Saw 1,Cutter.State,Int16,9"),
        ("时间,Cutter.State", "2026-03-02 14:02:05,9"),
        ("Time,Event,Equipment,Status", "2026-03-02 14:02:05,machine.status,cutter,down"),
        ("时间,事件类型,设备,状态", "2026-03-02 14:02:05,machine.status,cutter,down"),
    ],
)
def test_a_historian_keeps_its_own_headings(write, headings, row):
    assert news(write(headings, row)) == [(0, "cutter", "down")]


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Timestamp (UTC)", "2026-03-02 06:02:05"),
        ("Date,UTC time", "2026-03-02,06:02:05"),
        ("Local time,Time UTC", "03/02/2026 14:02:05,2026-03-02 06:02:05"),
    ],
)
def test_a_column_headed_utc_is_not_read_as_local_time(write, headings, cells):
    assert news(write(f"{headings},Tag,Value", f"{cells},Cutter.State,9")) == [(0, "cutter", "down")]


@pytest.mark.parametrize(
    ("heading", "good", "bad"), [("Status", "Good", "Bad"), ("StatusCode", "0", "0x80310000"), ("质量戳", "好", "坏")]
)
def test_a_bad_sample_is_no_news_whatever_its_quality_is_called(write, heading, good, bad):
    log = write(f"Timestamp,Tag,Value,{heading}", f"{T0},Cutter.State,4,{good}", f"{T0 + 1},Cutter.State,9,{bad}")
    assert news(log) == [(0, "cutter", "idle")]


def test_an_event_table_takes_the_headings_of_a_cut_list(write):
    log = write("Time,Type,Pipe No,Cut time,Thread time,Haul (s),Due date", f"{T0},tube.arrived,T1,5,6,90,{T0 + 60}")
    [arrival] = Decoder([], "UTC", 2).decode(*entries(log))
    assert (arrival.pieces[0].cut_s, arrival.pieces[0].thread_s, arrival.haul_s, arrival.due) == (5, 6, 90, T0 + 60)


def test_an_event_table_is_refused_rather_than_read_without_its_times(write):
    with pytest.raises(InputError, match=r"no column is named timestamp.*'Occurred'.*--column 'ts=HEADING'"):
        entries(write("Occurred,Type,Tube", "5,tube.withdrawn,T1"))


def test_an_id_that_a_spreadsheet_shortened_is_reported(write):
    _, fault = entries(write("Timestamp;Tag;Value", f"{T0};Cutter.State;4", f"{T0 + 1};Store.TubeId;2,60302E+11"))
    assert "has lost digits" in fault.reason


@pytest.mark.parametrize(("later", "cut_s"), [("41,5", 1200), ("41.5", 1.2)])
def test_the_other_numbers_of_an_event_table_settle_one_with_two_meanings(write, later, cut_s):
    rows = f"{T0};tube.arrived;T1;1.200;62", f"{T0 + 1};tube.arrived;T2;{later};62"
    first, _ = entries(write("ts;type;tube_id;cut_s;thread_s", *rows))
    [arrival] = Decoder([], "UTC", 2).decode(first)
    assert arrival.pieces[0].cut_s == cut_s


def test_an_event_table_that_shows_no_decimal_mark_is_not_guessed(write):
    with pytest.raises(InputError, match=r"night\.log:2: cut_s: '1\.200' is ambiguous"):
        entries(write("ts;type;tube_id;cut_s;thread_s", f"{T0};tube.arrived;T1;1.200;62"))
