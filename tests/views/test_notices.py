from dataclasses import replace
from zoneinfo import ZoneInfo

import pytest

from agent.views.notices import notices
from agent.views.text import LocalTime
from tests.views import mill_samples, samples

LINE = samples.line()


def told(view=LINE, **status):
    clock = LocalTime(ZoneInfo(view.timezone), view.at)
    return [f"{each.title}: {each.detail}" for each in notices(view, replace(samples.HEALTHY, **status), clock)]


def test_a_healthy_line_has_none():
    assert told() == []


@pytest.mark.parametrize(
    ("status", "expected"),
    [
        ({"connected": False, "problem": "login refused"}, "No broker connection: login refused"),
        ({"problem": "the disk is full"}, "The agent needs help: the disk is full"),
        (
            {"outbox_depth": 3, "outbox_oldest_at": LINE.at - 90},
            "3 orders not delivered: The oldest has waited 1 min 30 s.",
        ),
    ],
)
def test_the_workers_trouble_is_named(status, expected):
    assert told(**status) == [expected]


def test_an_order_on_its_way_is_no_trouble():
    assert told(outbox_depth=1, outbox_oldest_at=LINE.at - 1) == []


def test_a_silent_machine_comes_before_a_fallback():
    view = replace(samples.with_machine(LINE, "cutter", silent=True), plan=replace(LINE.plan, fallback="it overran"))
    assert told(view) == [
        "The cutter is silent: No report since 14:05. Its orders wait for a time, and then its progress is assumed.",
        "Running on a simpler plan: Algorithm 1 stands in: it overran",
    ]


def test_many_flagged_tubes_do_not_fill_the_screen():
    view = replace(LINE, tubes=tuple(replace(tube, flag="restored") for tube in LINE.tubes))
    assert [text.partition(":")[0] for text in told(view)] == [
        "Check tube T101",
        "Check tube T102",
        "Check tube T103",
        "Check 17 more tubes",
    ]


def test_a_mills_silent_machine_goes_by_its_own_name():
    [notice] = told(samples.with_machine(mill_samples.line(), "lathe-2", silent=True))
    assert notice.startswith("lathe-2 is silent: ")


def test_a_gateway_raises_notices_only_when_something_is_wrong():
    assert told(feed=mill_samples.feed(LINE.at)) == []
    assert told(feed=mill_samples.feed(LINE.at, faulty=True, text="Piece")) == [
        "Gateway kepware.# is offline: Nothing has come through it since 14:03.",
        "Check a tag: Piece was never seen",
    ]
