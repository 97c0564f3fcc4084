"""`tubeflow demo` as a newcomer runs it."""

import json
import re
import signal
import socket

import pytest

from tests.support.processes import free_port, http_get, run_tubeflow


def objectives(output):
    rows = re.findall(r"^ (best|fifo|grouped)\D+(?:24|48) +[\d,.]+ +[\d,.]+ +([\d,.]+)", output, re.MULTILINE)
    return {policy: float(objective.replace(",", "")) for policy, objective in rows}


@pytest.mark.slow
def test_it_shows_orders_serves_the_routes_and_ends_with_the_policies_compared(spawn_tubeflow, tmp_path):
    port = free_port()
    demo = spawn_tubeflow("demo", "--seconds", 8, "--port", port, cwd=tmp_path)
    demo.wait_for_output("thread T")
    assert f"http://127.0.0.1:{port}/" in demo.stdout
    assert [http_get(f"http://127.0.0.1:{port}/{route}")[0] for route in ("", "metrics", "healthz")] == [200] * 3
    demo.wait_until(lambda: json.loads(http_get(f"http://127.0.0.1:{port}/plan")[1])["tubes"])
    assert demo.wait() == 0
    assert len(set(re.findall(r"thread (T\d+)", demo.stdout))) == 48
    assert set(re.findall(r"lathe-\d", demo.stdout)) == {"lathe-1", "lathe-2", "lathe-3"}
    assert objectives(demo.stdout).keys() == {"best", "fifo", "grouped"}
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_ctrl_c_ends_it_without_a_comparison(spawn_tubeflow):
    demo = spawn_tubeflow("demo", "--classic", "--seconds", 600, "--port", 0)
    demo.wait_for_output("haul ")
    demo.popen.send_signal(signal.SIGINT)
    assert (demo.wait(), objectives(demo.stdout), demo.stderr) == (0, {}, "")
    assert "Stopped after" in demo.stdout


@pytest.mark.slow
def test_a_port_that_was_asked_for_and_is_taken_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = run_tubeflow("demo", "--classic", "--port", port := taken.getsockname()[1])
    assert done.returncode == 69
    assert f"can't listen on 127.0.0.1:{port}" in done.stderr


def test_it_runs_through_a_broker_and_leaves_no_queue(rabbit):
    done = run_tubeflow("demo", "--seconds", 8, "--port", 0, "--broker", rabbit.url)
    assert "best" in objectives(done.stdout), done.stderr
    assert "demo-" not in rabbit.ctl("list_queues", "name")


def test_a_wrong_broker_address_is_refused_without_its_password():
    done = run_tubeflow("demo", "--broker", "http://user:secret@127.0.0.1")
    assert done.stderr == "tubeflow: --broker: an address starts with amqp:// or amqps://\n"
