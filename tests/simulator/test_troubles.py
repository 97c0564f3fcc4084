"""Paces, scrap, rework, rushes, suspensions, and each way in which the simulated plant reports."""

from dataclasses import replace

import pytest

from agent.cli.plant_options import read_paces, with_reports
from agent.errors import InputError
from agent.line.model.orders import iso
from agent.line.model.topology import Topology
from agent.simulator import Conditions
from agent.simulator.conditions import breakdowns
from tests.support.desk import T0, Desk, tube


def worked(*pieces, **conditions):
    desk = Desk(tube("T", *pieces, product="A"), conditions=Conditions(**conditions))
    desk.order_both("T")
    desk.run()
    return desk


def test_a_machine_keeps_its_own_pace():
    starts = worked(*[(100, 1)] * 3, paces=(1.2, 1.4)).times("cutter")
    assert 115 < starts[1] < 146
    assert starts[2] == pytest.approx(2 * starts[1], abs=0.01)


@pytest.mark.parametrize("reported", [True, False])
def test_a_scrapped_piece_is_skipped_and_the_rest_goes_on(reported):
    desk = worked(*[(10, 20)] * 20, scrap_share=0.3, scrap_reported=reported)
    scrapped = [piece.piece_id for piece in desk.tubes["T"].pieces.values() if piece.place == "scrapped"]
    assert 0 < desk.times("threader").count(None) < len(scrapped) < 20
    assert sorted(event["piece_id"] for event in desk.events("piece.scrapped")) == sorted(scrapped) * reported
    assert desk.plant.record.tubes_finished == 1


def test_a_piece_for_rework_takes_no_slot_and_waits_for_an_order_with_its_attempt():
    desk = worked((10, 20), rework_share=1)
    (event,) = desk.events("piece.rework")
    assert (event["ts"], event["stage"], desk.plant.floor.rack(1)) == (50, "threader", [])
    desk.order("threader", "T")
    assert desk.run(to=20_000).tubes_finished == 0
    desk.order("threader", "T", attempt=2)
    assert (desk.run(to=30_000).makespan_s, desk.misfits) == (20_020, [])


def test_a_waiting_tube_is_rushed_suspended_and_resumed():
    desk = Desk(tube("T", (10, 20)), conditions=Conditions(rush_share=1, suspend_share=1))
    desk.run()
    (_,), (suspended,), (resumed,) = (desk.events(f"tube.{kind}") for kind in ("rushed", "suspended", "resumed"))
    assert 0 < suspended["ts"] < resumed["ts"]


def test_a_crew_can_hold_oversize_pieces_by_itself():
    desk = Desk(
        tube("T", (10, 50, 1), (10, 5, 13)), conditions=Conditions(hold_oversize=True), buffer={"size_limit": 12}
    )
    desk.order_both("T")
    assert (desk.run().buffer_penalty, desk.times("cutter", "left_at")) == (0, [10, 60])


def test_a_repair_that_ends_in_a_stop_resumes_the_work_after_it():
    conditions = Conditions(seed=3, uptime_s=5000)
    first = next(breakdowns(conditions, "cutter", T0))
    stop = {"machine": "cutter", "start": iso(first.end - 1), "end": iso(first.end + 50)}
    desk = Desk(tube("T", (first.start - T0 + 5, 1)), conditions=conditions, stops=[stop])
    desk.order("cutter", "T")
    desk.run(to=first.end - T0 + 60)
    assert desk.times("cutter", "end") == [pytest.approx(first.end - T0 + 55, abs=0.01)]


@pytest.mark.parametrize(
    ("level", "said"),
    [
        ("pieces", [("idle", None, None), ("running", "T", "T-1"), ("idle", None, None)]),
        ("numbers", [("idle", None, None), ("running", None, "1"), ("idle", None, None)]),
        ("tubes", [("idle", None, None), ("running", "T", None), ("idle", None, None)]),
        ("states", [("idle", None, None), ("running", None, None), ("idle", None, None)]),
        ("breakdowns", [("idle", None, None)]),
        ("nothing", []),
    ],
)
def test_each_level_of_reporting(level, said):
    events = worked((10, 20), reports_by_machine={"cutter": level}).events("machine.status")
    own = [(each["state"], each.get("tube_id"), each.get("piece_id")) for each in events if each["machine"] == "cutter"]
    assert own == said


def test_ids_stop_coming_in_mid_shift():
    statuses = worked((10, 1), (10, 1), reports_later=((5, "states"),)).statuses("cutter")
    assert [piece for _, state, piece in statuses if state == "running"] == ["T-1", None]


def test_a_polled_machine_says_nothing_between_two_pieces():
    statuses = worked((10, 1), (10, 1), reports="tubes", idle_between_pieces=False).statuses("cutter")
    assert statuses == [(0, "idle", None), (0, "running", None), (20, "idle", None)]


def test_a_blip_interrupts_the_status_and_not_the_work():
    _, begun, blip, resumed, ended = worked((100, 1), blip_share=1).statuses("cutter")
    assert (begun, ended) == ((0, "running", "T-1"), (100, "idle", None))
    assert (blip[1], resumed[1:], resumed[0] - blip[0]) == ("idle", ("running", "T-1"), pytest.approx(1))


@pytest.mark.parametrize("state", ["idle", "down", "changeover"])
def test_a_changeover_shows_as_the_plc_has_it_and_ends_with_the_new_product(state):
    conditions = Conditions(changeover_state=state, changeover_pace=0.5, reports_product=True, setup={"cutter": "A"})
    desk = Desk(
        tube("T", (10, 1), product="B"), conditions=conditions, changeovers=[{"machine": "cutter", "duration_s": 100}]
    )
    desk.order("cutter", "T")
    desk.run()
    assert desk.statuses("cutter", "product")[:3] == [(0, "idle", "A"), (0, state, None), (50, "idle", "B")]


def test_the_options_of_simulate_set_paces_and_levels():
    assert (read_paces("1.2"), read_paces(".7 - 1.3")) == ((1.2, 1.2), (0.7, 1.3))
    assert with_reports(Conditions(), ["Tubes", "CUTTER=nothing", "states@60"], Topology()) == replace(
        Conditions(), reports="tubes", reports_by_machine={"cutter": "nothing"}, reports_later=((60, "states"),)
    )


@pytest.mark.parametrize(
    ("entry", "message"),
    [("tubs", "did you mean 'tubes'"), ("cuter=tubes", "did you mean 'cutter'"), ("tubes@noon", "as in states@3600")],
)
def test_a_wrong_level_is_named(entry, message):
    with pytest.raises(InputError, match=message):
        with_reports(Conditions(), [entry], Topology())


@pytest.mark.parametrize("text", ["0", "1.3-0.7", "fast", "nan", ""])
def test_a_wrong_pace_is_refused(text):
    with pytest.raises(InputError, match="--pace must be"):
        read_paces(text)


def test_a_suspended_tubes_pieces_are_lifted_out_of_the_way_until_it_is_resumed():
    desk = Desk(tube("T", (1, 20), (1, 20)), conditions=Conditions(suspend_share=1), buffer={"slots": 0})
    desk.order("cutter", "T")
    desk.run()
    (suspended,) = desk.events("tube.suspended")
    assert desk.times("cutter") == [0, pytest.approx(suspended["ts"], abs=0.01)]
    desk.order("threader", "T")
    assert desk.run(to=20_000).tubes_finished == 1
