"""Only one agent runs a line."""

import time

import pytest

from agent.service.broker.ownership import dead_consumer_s
from tests.support.processes import free_port
from tests.support.rival_agents import released_permissions, start_together


def test_a_second_agent_on_the_same_journal_refuses_and_names_the_first(rig):
    rig.start()

    second = rig.run("run", env={"TUBEFLOW_HTTP__PORT": free_port()})

    assert second.returncode == 69
    assert f"another agent is already running on it (process {rig.agent.pid})" in second.stderr


def test_a_second_agent_with_its_own_journal_refuses_and_takes_nothing(rig, make_rig):
    other = make_rig(rig.url)
    other.configure(broker={"heartbeat_s": 1})
    rig.start()

    other.launch()
    other.wait_unready("has another consumer")
    rig.send_tubes("T1", "T2")

    assert other.agent.wait() == 69
    assert f"another agent is already running line {rig.line}" in other.agent.stderr
    assert not other.log("tube arrived")
    rig.expect_each_ordered_once("T1", "T2")


def test_its_own_dead_connection_does_not_block_a_restart(rig, proxy):
    rig.start()
    proxy.stall()
    rig.agent.kill()
    rig.send_tubes("T1")
    proxy.resume()

    rig.start()

    rig.expect_each_ordered_once("T1")


@pytest.mark.parametrize("with_lock", [True, False], ids=["lock", "released-permissions"])
def test_of_two_started_together_one_runs_and_the_other_takes_over_in_a_later_epoch(rig, make_rig, rabbit, with_lock):
    other = make_rig(rig.url)
    other.deliveries = rig.deliveries
    if not with_lock:
        rig.declare()
        rabbit.ctl("add_user", rig.line, "secret")
        rabbit.ctl("set_permissions", rig.line, *released_permissions(rig.line))
        for each in (rig, other):
            each.configure(broker={"url": rabbit.url_for(rig.line, "secret"), "topology": "passive"})

    winner, loser = start_together(rig, other)

    assert bool(winner.log("running without the line's lock; let this user configure the queue")) != with_lock
    winner.agent.stop()
    loser.wait_ready()
    loser.send_tubes("T2")
    loser.expect_each_ordered_once("T1", "T2")
    first, second = rig.orders("cutter")
    assert (first["seq"], second["seq"]) == (1, 1)
    assert second["epoch"] > first["epoch"]


def test_new_journals_get_rising_epochs_even_after_one_from_a_clock_that_was_ahead(rig, make_rig):
    next_year = int(time.time()) + 365 * 86_400
    (rig.folder / "journal.db.lock").write_text(f'{{"pid": 1, "epoch": {next_year}}}')
    epochs = []

    for each in (rig, make_rig(rig.url), make_rig(rig.url)):
        each.start().stop()
        epochs.append(each.log("began a new epoch")[0]["epoch"])

    assert epochs == [next_year + 1, next_year + 2, next_year + 3]
    assert rig.gateway.depth(f"{rig.line}.epoch") == 1


def test_it_gives_way_to_a_consumer_that_holds_no_lock(rig):
    rig.declare()
    tag = rig.gateway.channel.basic_consume(f"{rig.line}.events", lambda *_: None)

    rig.launch()

    rig.wait_unready(f"queue {rig.line}.events has another consumer")
    rig.gateway.channel.basic_cancel(tag)
    rig.wait_ready()


@pytest.mark.parametrize(("version", "patience_s"), [("3.10.8", 20), ("4.2.9", 20), ("4.3.0", 80), ("4.10.1", 80)])
def test_it_outwaits_a_dead_nodes_consumer_where_the_broker_goes_on_counting_it(version, patience_s):
    assert dead_consumer_s(5, version) == patience_s
