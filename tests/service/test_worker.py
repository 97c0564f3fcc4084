"""The worker in this process, with no broker: its HTTP routes, its schedule and its log."""

import json
import logging
import socket
import threading
import time
from contextlib import ExitStack
from types import SimpleNamespace
from urllib.parse import urlsplit

import psutil
import pytest
import structlog

from agent.config import Config
from agent.config.service import HttpSettings, LoggingSettings
from agent.errors import UnavailableError
from agent.service import schedule
from agent.service.clock import FastClock
from agent.service.http import MAX_CONNECTIONS, serving
from agent.service.journal import Journal
from agent.service.logs import configure_logging
from agent.service.memory_link import MemoryLink
from agent.service.worker import Worker
from tests.support.processes import http_get, wait_until
from tests.support.rig import arrival

START = 1_772_431_200


@pytest.fixture
def line(kernels, tmp_path):
    config = Config.model_validate({"line": {"id": "line"}, "http": {"port": 0}, "planning": {"work_limit": 1000}})
    line = SimpleNamespace(orders=[], may_turn=threading.Event())
    line.may_turn.set()
    line.link = MemoryLink(lambda body: line.orders.append(json.loads(body)))
    with Journal(tmp_path / "journal", "line", config.journal, epoch=START, sync=False) as journal:
        line.worker = Worker(config, journal, line.link, FastClock(START, 200), lambda *_: line.may_turn.wait())
        writer = threading.Thread(target=line.worker.run)
        writer.start()
        try:
            with serving(config.http, line.worker) as line.url:
                line.port = urlsplit(line.url).port
                yield line
        finally:
            line.may_turn.set()
            line.worker.stop()
            writer.join()


def test_on_a_fast_clock_it_finishes_tubes_and_replans_at_the_scaled_interval(line):
    line.link.publish("line.tube.arrived", json.dumps([arrival("A", 100), arrival("B", 100)]).encode())

    wait_until(lambda: line.worker.latest()[0].totals.tubes_finished == 2)

    assert sorted(order["kind"] for order in line.orders) == ["cut", "cut", "thread", "thread"]
    assert line.worker.latest()[0].totals.plans > 1


def test_it_listens_on_loopback_unless_told_otherwise(line):
    listening = [each.laddr for each in psutil.Process().net_connections() if each.status == "LISTEN"]

    assert ("127.0.0.1", line.port) in listening


def test_routes_answer_while_the_writer_is_stuck_and_health_says_so(line, monkeypatch):
    wait_until(lambda: http_get(f"{line.url}readyz") == (200, "ready\n"))
    line.may_turn.clear()
    monkeypatch.setattr("agent.service.worker.STALL_S", 0.5)

    wait_until(lambda: http_get(f"{line.url}healthz")[0] == 503)

    assert "has not turned" in http_get(f"{line.url}readyz")[1]
    assert [http_get(f"{line.url}{path}")[0] for path in ("", "plan", "metrics?x=1", "other")] == [200, 200, 200, 404]


def test_slow_clients_cannot_lock_out_a_health_check(line):
    with ExitStack() as stack:
        for _ in range(2 * MAX_CONNECTIONS):
            stack.enter_context(socket.create_connection(("127.0.0.1", line.port))).sendall(b"GET / HT")

        assert http_get(f"{line.url}healthz", timeout_s=60) == (200, "alive\n")


def test_a_port_in_use_is_named(line):
    with (
        pytest.raises(UnavailableError, match=f"can't listen on 127.0.0.1:{line.port}"),
        serving(HttpSettings(port=line.port), line.worker),
    ):
        pass


def test_the_watchdog_makes_a_replan_due_when_the_scheduler_does_not(monkeypatch):
    monkeypatch.setattr(schedule, "WATCHDOG_MARGIN_S", 0)
    never_started = schedule.ReplanSchedule(0.05, wake=lambda: None)

    time.sleep(0.06)

    assert never_started.take_due()


@pytest.mark.parametrize("style", ["json", "console"])
def test_the_log_hides_passwords_and_keeps_a_gateways_text_as_text(capsys, monkeypatch, style):
    monkeypatch.setattr(logging.root, "handlers", [])
    configure_logging(LoggingSettings(format=style), "casing-1")
    try:
        structlog.get_logger().info("tube arrived", tube_id="T\x1b[2J\n1")
        logging.getLogger("library").warning("no way to amqps://user:hunter2@host/")
        logging.getLogger("pika.connection").error("StartOk(response=hunter2)")
    finally:
        structlog.reset_defaults()

    written = capsys.readouterr().err
    assert written.count("\n") == written.count("casing-1") == 2
    assert "hunter2" not in written
    assert "\x1b" not in written
