"""The journal is full, locked, damaged, foreign, lost or restored."""

import resource
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from agent.config.service import JournalSettings
from agent.service.journal import Batch, Journal
from tests.support.rig import arrival


def limit_file_size(process, size):
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def fill_the_disk(rig):
    limit_file_size(rig.agent, Path(f"{rig.journal}-wal").stat().st_size)


def test_on_a_full_disk_it_orders_nothing_and_carries_on_once_there_is_room(rig):
    rig.start()
    fill_the_disk(rig)

    rig.send_tubes("T1", "T2")

    assert str(rig.journal) in rig.wait_unready("may be full")
    assert rig.get("/healthz")[0] == 200
    assert rig.metric("events_total") == 0
    assert rig.ordered("cutter") == []
    limit_file_size(rig.agent, resource.RLIM_INFINITY)
    rig.wait_metric("tubes_finished_total", 2)
    rig.expect_each_ordered_once("T1", "T2")
    assert rig.metric("events_total") == 2


def test_on_a_full_disk_it_acknowledges_nothing(rig):
    rig.start()
    fill_the_disk(rig)
    rig.send_tubes("T1", "T2")
    rig.wait_unready("may be full")

    assert rig.agent.stop() == 0
    rig.start()

    rig.expect_each_ordered_once("T1", "T2")


def test_a_locked_journal_is_named_and_waited_for(rig):
    rig.start()
    with closing(sqlite3.connect(rig.journal, isolation_level=None, timeout=60)) as intruder:
        intruder.execute("BEGIN IMMEDIATE")
        rig.send_tubes("T1")
        rig.wait_unready("another program has locked it")
        assert rig.ordered("cutter") == []

    rig.expect_each_ordered_once("T1")


def run_sql(statement):
    def spoil(path):
        with closing(sqlite3.connect(path, isolation_level=None)) as db:
            db.execute(statement)

    return spoil


def overwrite_pages(path):
    content = path.read_bytes()
    path.write_bytes(content[:8192] + b"\xa5" * (len(content) - 8192))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (overwrite_pages, "it is damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:10_000]), "it is damaged"),
        (lambda path: path.write_text("[line]\nid = 'a config, by mistake'\n" * 9), "not a journal"),
        (run_sql("PRAGMA user_version = 2"), "a newer version of tubeflow wrote it"),
        (run_sql("PRAGMA application_id = 0"), "another program's database"),
        (run_sql("UPDATE identity SET line = 'other'"), "it belongs to line 'other'"),
    ],
    ids=["overwritten", "truncated", "text", "newer", "foreign", "other-line"],
)
def test_an_unusable_journal_is_refused_and_left_as_it_is(rig, spoil, cause):
    with Journal(rig.journal, rig.line, JournalSettings(), epoch=1) as journal:
        journal.commit(Batch(changes={f"row {number}": "x" * 100 for number in range(500)}))
    spoil(rig.journal)
    before = rig.journal.read_bytes()

    done = rig.run("run")

    assert done.returncode == 69
    assert done.stderr.startswith(f"tubeflow: journal {rig.journal}: ")
    assert cause in done.stderr
    assert rig.journal.read_bytes() == before


def test_a_lost_journal_stops_the_agent_and_the_next_start_has_a_new_epoch(rig):
    rig.start()
    rig.send_tubes("T1")
    rig.wait_metric("tubes_finished_total", 1)

    for file in rig.folder.glob("journal.db*"):
        file.unlink()
    rig.send_tubes("T2")
    assert rig.agent.wait() == 69
    assert "it was deleted or replaced" in rig.agent.stderr
    rig.start()

    rig.expect_each_ordered_once("T1", "T2")
    old, new = rig.orders("cutter")
    assert new["epoch"] > old["epoch"]
    assert new["seq"] == 1


@pytest.mark.parametrize("by_hand", [False, True], ids=["restore", "copied-by-hand"])
def test_a_restored_backup_cannot_reuse_a_seq(rig, by_hand):
    backup = rig.folder / "backup.db"
    rig.start()
    rig.send(arrival("waiting", ready_s=3600))
    rig.wait_metric("events_total", 1)
    assert rig.run("backup", backup).returncode == 0
    rig.send_tubes("after-backup")
    rig.expect_each_ordered_once("after-backup")
    rig.agent.stop()

    if by_hand:
        shutil.copy(backup, rig.journal)
    else:
        assert rig.run("restore", backup).returncode == 0
        assert len(list(rig.folder.glob("journal.db.replaced-*[0-9]"))) == 1
    rig.start()
    rig.send_tubes("after-restore")

    rig.expect_each_ordered_once("after-backup", "after-restore")
    old, new = rig.orders("cutter")
    assert new["epoch"] > old["epoch"]
    assert '"waiting"' in rig.get("/plan")[1]
    rig.wait_metric("tubes_flagged", 1)
    assert rig.metric("tubes_flagged") == 1
