"""Nodes of a three-node cluster die. `bench.failover` is the long form, and holds the time limit."""

from tests.support.failover import kill_nodes


def test_orders_resume_when_their_queues_leader_is_killed_and_when_the_agents_own_node_is(make_rig, rabbit_cluster):
    first, second, third = rabbit_cluster
    rig = make_rig(first.url)
    rig.declare()  # The node that declares a queue is its first leader.
    rig.configure(broker={"url": [second.url, third.url, first.url]})
    rig.start()
    assert rig.log("connected")[0]["broker"] == f"127.0.0.1:{second.port}"

    (of_the_leader, of_its_own), _ = kill_nodes(rig, rabbit_cluster, [0, 1])

    assert not of_the_leader.had_the_agent
    assert {f"{rig.line}.events", rig.queue("cutter"), rig.queue("threader")} <= set(of_the_leader.led)
    assert of_its_own.had_the_agent
    assert rig.metric("broker_reconnects_total") >= 1
