"""Messages in the event schema."""

import gzip
import json
import tracemalloc

import pytest

from agent.ingest import MAX_BODY_BYTES, Decoder, Message
from agent.ingest.body import MAX_ITEMS, MAX_NESTING
from agent.line.model.events import MachineStatus, PieceSpec, Rejection, TubeArrived

NOW = 1772431325
STATUS = {"type": "machine.status", "machine": "cutter", "state": "down", "reason": "换刀"}
ARRIVAL = {"type": "tube.arrived", "tube_id": "T1", "product": "P110"}
TEXT = json.dumps(STATUS, ensure_ascii=False)


def decode(body):
    body = body if isinstance(body, bytes) else json.dumps(body).encode()
    return Decoder([], "Asia/Shanghai", 2).decode(Message(NOW, "casing-1.any", body))


def with_piece(**piece):
    return {**ARRIVAL, "pieces": [{"cut_s": 40, "thread_s": 62, **piece}]}


@pytest.mark.parametrize(
    "body",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("utf-16-le") + bytes(400),
        TEXT.encode("gbk"),
        TEXT.encode() + bytes(301),
        TEXT.replace("down", "down\0\0").encode(),
        gzip.compress(TEXT.encode()),
        [STATUS],
        {**STATUS, "machine": " CUTTER", "state": "Down\0", "type": "Machine.Status"},
        {key.upper(): value for key, value in STATUS.items()},
        {**STATUS, "tube_id": "", "piece_id": "\0\0", "ts": "", "until": 0, "event_id": None, "unknown": float("nan")},
    ],
)
def test_every_text_form_gives_the_same_event(body):
    assert decode(body) == [MachineStatus(**STATUS)]


def test_numbers_and_ids_may_be_quoted_or_not():
    [event] = decode({**with_piece(cut_s="40", size="11,8", piece_id=1), "tube_id": 17.0, "late_weight": None})
    assert (event.tube_id, event.late_weight) == ("17", 1)
    assert event.pieces == (PieceSpec(piece_id="1", cut_s=40, thread_s=62, size=11.8),)


def test_local_times_are_in_the_zone_of_the_line():
    [event] = decode({**ARRIVAL, "ts": "2026-03-02 14:02:05", "due": "2026-03-02 15:02:05"})
    assert (event.ts, event.due) == (NOW, NOW + 3600)


@pytest.mark.parametrize("due", [0, "", "DT#1990-1-1-0:0:0", "0001-01-01T00:00:00Z", "9999-12-31T23:59:59Z"])
def test_a_placeholder_date_means_no_deadline(due):
    assert decode({**ARRIVAL, "due": due}) == [TubeArrived(**ARRIVAL)]


def test_a_long_reason_is_shortened_rather_than_losing_the_breakdown():
    [event] = decode({**STATUS, "reason": "x" * 5000})
    assert (event.state, len(event.reason)) == ("down", 1000)


def test_a_bad_event_does_not_cost_the_others_in_its_message():
    kinds = [type(event) for event in decode([STATUS, with_piece(cut_s=float("nan")), ARRIVAL])]
    assert kinds == [MachineStatus, Rejection, TubeArrived]


def test_events_may_be_run_together():
    assert decode(f"{TEXT}\n{TEXT}{TEXT}".encode()) == [MachineStatus(**STATUS)] * 3


REFUSED = {
    "empty": (b"\0\0", "unreadable", "the body is empty"),
    "binary": (b"\x80\x81\xfe\x01", "unreadable", "not UTF-8"),
    "cut short": (TEXT.encode()[:30], "unreadable", "cut short"),
    "not JSON": (b"online", "unreadable", "not JSON"),
    "damaged gzip": (gzip.compress(TEXT.encode())[:-12], "unreadable", "gzip"),
    "lone surrogate": ({**ARRIVAL, "tube_id": "\ud800"}, "unreadable", "lone surrogate"),
    "lone low surrogate": ({**ARRIVAL, "tube_id": "\udc00"}, "unreadable", "lone surrogate"),
    "huge": (TEXT.encode().ljust(MAX_BODY_BYTES + 1), "too_large", "larger than the limit of 1 MiB"),
    "bomb": (gzip.compress(bytes(MAX_BODY_BYTES)) * 900, "too_large", "unpacks to more than the limit"),
    "deep": (b"[" * 500_000, "too_large", "nested deeper"),
    "many events": ([{}] * (MAX_ITEMS + 1), "too_large", "the limit is 10,000"),
    "many values": (b"{}" * (MAX_ITEMS + 1), "too_large", "limit of 10,000"),
    "many pieces": ({**ARRIVAL, "pieces": with_piece()["pieces"] * 201}, "too_large", "pieces: has more entries"),
    "long id": ({**ARRIVAL, "tube_id": "x" * 257}, "too_large", "tube_id: is longer than the limit"),
    "scalar": (b"5", "invalid", "must be a JSON object, not 5"),
    "no type": ({"values": []}, "invalid", "add a [[sources]]"),
    "wrong type": ({"type": "tube.arived"}, "invalid", "did you mean 'tube.arrived'?"),
    "no id": ({**ARRIVAL, "tube_id": None}, "invalid", "tube_id: is missing"),
    "boolean id": ({**ARRIVAL, "tube_id": True}, "invalid", "tube_id: must be text, not true"),
    "escape in id": ({**ARRIVAL, "tube_id": "T\x1b[2J"}, "invalid", "control character U+001B"),
    "boolean number": (with_piece(cut_s=True), "invalid", "pieces[0].cut_s: must be a number, not true"),
    "NaN": (with_piece(cut_s=float("nan")), "invalid", "must be a finite number"),
    "quoted NaN": (with_piece(cut_s="NaN"), "invalid", "must be a number"),
    "endless cut": (with_piece(cut_s=1e12), "invalid", "must be 604,800 or less"),
    "same piece twice": ({**ARRIVAL, "pieces": with_piece(piece_id="a")["pieces"] * 2}, "invalid", "appears twice"),
    "ambiguous date": ({**ARRIVAL, "ts": "03/02/2026"}, "timestamp", "ts: '03/02/2026' is ambiguous"),
    "duration as due": ({**ARRIVAL, "due": 3600}, "timestamp", "give a timestamp, not a duration"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_each_fault_has_its_own_reason(case):
    body, cause, reason = REFUSED[case]
    [rejection] = decode(body)
    assert reason in rejection.reason
    assert rejection.cause == cause


def test_a_message_full_of_broken_pieces_is_refused_in_little_memory():
    body = json.dumps({**ARRIVAL, "pieces": [{}] * 100_000}).encode()
    tracemalloc.start()
    [rejection] = decode(body)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert "cut_s: is missing" in rejection.reason
    assert peak_bytes < 20 << 20


def test_a_message_at_the_stated_limits_is_read():
    nested = "[" * (MAX_NESTING - 1) + "]" * (MAX_NESTING - 1)
    body = f'{TEXT[:-1]}, "extra": {nested}}}'.encode().ljust(MAX_BODY_BYTES)
    assert decode(body) == [MachineStatus(**STATUS)]


def test_the_state_on_is_not_told_to_mean_down():
    body = b'{"type": "machine.status", "machine": "cutter", "state": "on"}'
    [rejection] = Decoder([], "UTC", 2).decode(Message(1772431325, "casing-1.machine.status", body))
    assert rejection.reason.endswith("not 'on'")
