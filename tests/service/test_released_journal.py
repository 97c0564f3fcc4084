"""The real worker on a journal that release 0.1.0 left in mid-shift."""

import json
import shutil
import tomllib

from tests.support.processes import ROOT
from tests.support.rig import arrival, status

SAMPLE = ROOT / "tests" / "compatibility" / "samples" / "0.1.0"
MACHINES = ("vehicle", "cutter", "threader")


def test_it_goes_on_with_no_order_lost_or_doubled(make_rig, rabbit):
    rig = make_rig(rabbit.new_vhost(), "casing-1")
    settings = tomllib.loads((SAMPLE / "line.toml").read_text())
    del settings["stops"]  # The test may run at any hour.
    rig.configure(**settings)
    rig.configure(planning={"release_ahead_s": 3600})
    shutil.copy(SAMPLE / "journal.sqlite", rig.journal)
    records = map(json.loads, (SAMPLE / "export.jsonl").read_text().splitlines())
    *delivered, unconfirmed = [record["order"] for record in records if "order" in record]
    rig.had_received(delivered)

    rig.start()
    rig.send(arrival("T5", product="P110", pieces=None))

    done = set()

    def work_off_orders():
        """The cutter and the threader report each piece that they have an order for."""
        for order in (*rig.orders("cutter"), *rig.orders("threader")):
            if order["order_id"] not in done:
                done.add(order["order_id"])
                for piece in order.get("pieces", ()):
                    rig.send(status(order["machine"], "running", tube_id=order["tube_id"], piece_id=piece["piece_id"]))
                rig.send(status(order["machine"], "idle"))
        return rig.metric("tubes_finished_total") == 5

    rig.agent.wait_until(work_off_orders, "every tube to be finished")
    orders = [order for machine in MACHINES for order in rig.orders(machine)]
    assert unconfirmed in orders
    assert {order["epoch"] for order in orders} == {unconfirmed["epoch"]}
    for kind in ("haul", "cut", "thread"):
        assert sorted(order["tube_id"] for order in orders if order["kind"] == kind) == ["T1", "T2", "T3", "T4", "T5"]
    # This plant may cut a tube before its haul is due, which cancels the haul.
    assert {order["machine"] for order in orders if order["kind"] == "cancel"} <= {"vehicle"}
    assert [body for _, body in rig.dead_letters(1)] == [b"\xff not JSON"]
