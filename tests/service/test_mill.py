"""The worker on a line with stages."""

from tests.support.rig import arrival, fast_mill, status

# Each lathe's name is the end, or the beginning, of another's.
LATHES = ["lathe-1", "big-lathe-1", "lathe-10", "old_lathe-1"]
STAGES = [
    {"name": "cutter", "machines": [{"name": "saw"}]},
    {"name": "threader", "machines": [{"name": name, "products": [f"for {name}"]} for name in LATHES]},
    {"name": "hydro", "conveyor": True, "time_s": 0.01, "machines": [{"name": "tester"}]},
    {"name": "coating", "time_s": 0.01, "machines": [{"name": "booth"}]},
]


def test_each_machine_gets_its_own_orders_on_its_own_queue_and_a_conveyor_gets_none(rig):
    rig.configure(stages=STAGES)
    rig.start()

    rig.send(*[arrival(f"T-{name}", product=f"for {name}") for name in LATHES])

    rig.expect_each_piece_ordered_once([f"T-{name}" for name in LATHES], 1)
    assert {name: rig.ordered(name) for name in LATHES} == {name: [f"T-{name}"] for name in LATHES}
    kinds = {name: {(each["stage"], each["kind"]) for each in rig.orders(name)} for name in ("saw", "lathe-1", "booth")}
    assert kinds == {"saw": {("cutter", "cut")}, "lathe-1": {("threader", "thread")}, "booth": {("coating", "work")}}
    checked = rig.run("check").stdout
    assert "4 stages, 7 machines" in checked
    assert [name for name in ("saw", *LATHES, "tester", "booth") if f"{rig.queue(name)}:" not in checked] == ["tester"]


def test_a_threader_that_is_down_gets_no_work_and_the_search_plans_the_rest(rig):
    rig.configure(stages=fast_mill())
    rig.start()
    rig.wait_metric("search_ready", 1)
    tubes = [f"T{number}" for number in range(6)]

    rig.send(status("lathe-1", "down"), *[arrival(tube_id, product="J55") for tube_id in tubes])

    rig.expect_each_piece_ordered_once(tubes, 1)
    assert rig.ordered("lathe-1") == []
    rig.wait_metric("tubes_finished_total", 6)
    assert rig.metric("solver_fallbacks_total") == 0


def test_piece_events_reach_the_agent_where_events_and_orders_share_an_exchange(rig):
    rig.configure(broker={"dispatch_exchange": "plant.events"}, stages=fast_mill())
    rig.start()

    rig.send(arrival("T1", product="J55", ready_s=3600, pieces=[{"piece_id": "a", "cut_s": 1, "thread_s": 1}]))
    rig.send({"type": "piece.scrapped", "tube_id": "T1", "piece_id": "a", "reason": "cracked"})

    (entry,) = rig.agent.wait_until(lambda: rig.log("piece scrapped"), "the scrap in the log")
    assert (entry["tube_id"], entry["piece_id"], entry["reason"]) == ("T1", "a", "cracked")


def test_other_stages_under_work_in_progress_are_refused_and_the_journal_is_left_as_it_is(rig):
    rig.configure(stages=fast_mill())
    rig.start()
    rig.send(arrival("T1", work_s=600, product="J55"))
    rig.wait_metric("orders_total", 1)
    rig.agent.stop()
    before = rig.journal.read_bytes()

    rig.configure(stages=STAGES)

    for command in ("run", "check"):
        done = rig.run(command)
        assert done.returncode == (78 if command == "run" else 69)
        assert "stages" in done.stdout + done.stderr
        assert "Traceback" not in done.stderr
    assert rig.journal.read_bytes() == before
