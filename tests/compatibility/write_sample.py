"""Store a config, journal and export as this version writes them: `python -m tests.compatibility.write_sample NAME`.

Add a sample whenever a release changes a stored format. Never change one that has been released.
"""

import json
import sys
from pathlib import Path

from agent.config import load_config
from agent.engine import Engine, VirtualDriver
from agent.ingest import Message
from agent.service.journal import Batch, Journal
from agent.service.journal.export import export_records
from tests.support.shift import T0, arrival, message

CONFIG = """\
[line]
id = "casing-1"
timezone = "Asia/Shanghai"

[buffer]
size_limit = 12
penalty_rate = 3
slots = 2

[transport]
haul_s = 20

[[changeovers]]
machine = "threader"
duration_s = 180

[[stops]]
machine = "cutter"
start = 18:00:00
end = 18:30:00

[recipes.P110]
pieces = [{cut_s = 40, thread_s = 62, size = 11.8}, {cut_s = 75, thread_s = 50, size = 13.5}]

[[sources]]
routing_key = "node-red.#"
format = "node-red"
tags = {tube_id = "tube", product = "recipe"}
"""


def tag(at, topic, payload):
    return Message(T0 + at, "node-red.s7", json.dumps({"topic": topic, "payload": payload}).encode())


# T1 finishes; T2, T3 and T4 are left on a line whose threader is down.
STORY = [
    message(0, arrival("T1", (10, 10), product="P110", event_id="gw-1", ts=T0)),
    tag(100, "recipe", "P110"),
    tag(100, "tube", "T2"),
    message(110, arrival("T3", (50, 60, 13), (30, 30), product="N80", heat="H1", due=T0 + 3600)),
    message(120, arrival("T4", product="P110")),
    message(123, {"type": "machine.status", "machine": "cutter", "state": "running", "piece_id": "T2-1"}),
    Message(T0 + 130, "casing-1.tube.arrived", b"\xff not JSON"),
    message(200, {"type": "machine.status", "machine": "threader", "state": "down", "reason": "jam"}),
]


def write_sample(folder):
    folder.mkdir(parents=True)
    (folder / "line.toml").write_text(CONFIG)
    config, path = load_config(folder / "line.toml"), folder / "journal.sqlite"
    with Journal(path, "casing-1", config.journal, epoch=int(T0)) as journal:
        engine, batch = Engine(config, journal.epoch), Batch()
        driver = VirtualDriver(engine, T0, batch.add)
        for each in STORY:
            driver.receive(each)
        driver.run_until(T0 + 210)
        batch.confirmed_orders.pop()
        batch.changes = engine.take_changes()
        journal.commit(batch)
    records = export_records(path, "casing-1")
    (folder / "export.jsonl").write_text("".join(f"{json.dumps(record)}\n" for record in records))
    for leftover in folder.glob("journal.sqlite?*"):
        leftover.unlink()


if __name__ == "__main__":
    write_sample(Path(__file__).with_name("samples") / sys.argv[1])
