"""Only one agent runs a line."""

from tests.support.processes import free_port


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
    rig.configure(broker={"heartbeat_s": 5})
    rig.start()
    proxy.stall()
    rig.agent.kill()
    rig.send_tubes("T1")
    proxy.resume()

    rig.start()

    rig.expect_each_ordered_once("T1")
