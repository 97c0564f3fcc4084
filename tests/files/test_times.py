from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from agent.files.times import YEAR_2000, TimestampError, parse_timestamp

SHANGHAI, BERLIN = ZoneInfo("Asia/Shanghai"), ZoneInfo("Europe/Berlin")
MOMENT = 1772431325  # 2026-03-02 14:02:05 in Shanghai


@pytest.mark.parametrize(
    "value",
    [
        MOMENT,
        float(MOMENT),
        MOMENT * 10**3,
        MOMENT * 10**6,
        MOMENT * 10**9,
        str(MOMENT),
        f"{MOMENT}000",
        "1.772431325E9",
        f"/Date({MOMENT}000+0800)/",
        "2026-03-02T06:02:05Z",
        "2026-03-02t06:02:05z",
        "2026-03-02T06:02:05.0000000Z",
        "2026-03-02T14:02:05+08:00",
        "2026-03-02T14:02:05+0800",
        "2026-03-02T14:02:05+08:00[Asia/Shanghai]",
        "2026-03-02T01:02:05-05",
        "2026-03-02T14:02:05.000000Z+0800",
        "2026-03-02 06:02:05 UTC",
        "2026-03-02 14:02:05\0\0",
        "2026-03-02 14:02:05,000",
        "2026/3/2 14:02:05",
        "2026年3月2日 14:02:05",
        "DT#2026-3-2-14:2:5.0",
        "2026-03-02-14:02:05.000",
        "20260302T060205Z",
        "20260302140205",
        20260302140205,
        "20260302140205000",
        "20260302_140205",
        "20260302 14:02:05",
        "02.03.2026 14:02:05",
        "02-Mar-2026 14:02:05",
        "March 2, 2026 2:02:05 PM",
        "Mon, 02 Mar 2026 06:02:05 GMT",
    ],
)
def test_every_spelling_gives_the_same_moment(value):
    assert parse_timestamp(value, SHANGHAI) == MOMENT


@pytest.mark.parametrize("value", ["13/03/2026", "03/13/2026", "13-03-2026", "20260313", 20260313, "2026-03-12 24:00"])
def test_a_date_with_one_meaning_is_read(value):
    assert parse_timestamp(value, UTC) == datetime(2026, 3, 13, tzinfo=UTC).timestamp()


@pytest.mark.parametrize("value", ["03/02/2026 06:05", "3-2-2026", "13/03/26 06:05", "02.03.26"])
def test_an_ambiguous_date_is_refused(value):
    with pytest.raises(TimestampError, match="ambiguous"):
        parse_timestamp(value, UTC)


@pytest.mark.parametrize(
    "value",
    [True, [], "soon", "14:02:05", "2026-02-30", "2026-03-02 25:00", "2026-03-02 14:02 CST", "2026-03-02-14", 1e30],
)
def test_anything_else_is_refused(value):
    with pytest.raises(TimestampError):
        parse_timestamp(value, UTC)


@pytest.mark.parametrize("value", [0, 86_400_000, "DT#1990-1-1-0:0:0.0", "0001-01-01T00:00:00Z", "1601-01-01 00:00"])
def test_a_clock_that_was_never_set_reads_as_before_2000(value):
    assert parse_timestamp(value, SHANGHAI) < YEAR_2000


def test_a_fraction_is_kept_to_the_microsecond():
    assert parse_timestamp("2026-03-02 14:02:05.1234567", SHANGHAI) == MOMENT + 0.123456


@pytest.mark.parametrize("utc_hour", [0, 1])
def test_the_repeated_hour_is_settled_by_the_time_of_receipt(utc_hour):
    moment = datetime(2026, 10, 25, utc_hour, 30, tzinfo=UTC).timestamp()
    assert parse_timestamp("2026-10-25 02:30:00", BERLIN, near=moment + 5) == moment


@pytest.mark.parametrize("near", [None, MOMENT])
def test_the_repeated_hour_is_refused_without_a_time_near_it(near):
    with pytest.raises(TimestampError, match="clocks went back"):
        parse_timestamp("2026-10-25 02:30:00", BERLIN, near)


def test_the_skipped_hour_is_refused():
    with pytest.raises(TimestampError, match="clocks went forward"):
        parse_timestamp("2026-03-29 02:30:00", BERLIN)
