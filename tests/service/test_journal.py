"""The journal on its own."""

import time

import pytest

from agent.config.service import JournalSettings
from agent.engine import Confirmed, Effects, Refusal, Tick
from agent.errors import InputError
from agent.ingest.message import Message
from agent.line.model.events import Rejection
from agent.service.journal import Batch, Journal, JournalError, JournalUnwritableError
from agent.service.journal.backup import back_up, restore
from agent.service.journal.export import export_records
from agent.service.outgoing import OutgoingOrder

START = 1_772_431_200
HOUR_S = 3600


@pytest.fixture
def path(tmp_path):
    return tmp_path / "odd name?#%.db"


def open_journal(path, **settings):
    return Journal(path, "line", JournalSettings(**settings), epoch=START, sync=False)


def batch_of(*steps, **fields):
    batch = Batch(**fields)
    for step in steps:
        batch.add(step, Effects())
    return batch


def order(seq):
    return OutgoingOrder(f"order-{seq}", "cutter", "line.dispatch.cutter", b"{}", START)


def live_hours(journal, hours):
    for hour in hours:
        at = START + hour * HOUR_S
        journal.commit(batch_of(*[Message(at, "key", bytes(1000))] * 20, changes={"hour": str(hour)}))
        if journal.snapshot_due(at):
            journal.snapshot(at)


def test_state_and_unconfirmed_orders_survive_reopening(path):
    with open_journal(path) as journal:
        journal.commit(Batch(changes={"a": "1", "b": "2"}, orders=[order(1), order(2), order(3)]))
        journal.commit(batch_of(Confirmed(START, ("order-1",)), changes={"a": None}))

    with open_journal(path) as journal:
        assert journal.state() == {"b": "2"}
        assert journal.unconfirmed_orders() == [order(2), order(3)]


def test_a_commit_that_runs_out_of_room_stores_nothing_and_says_why(path):
    with open_journal(path) as journal:
        journal._db.execute("PRAGMA max_page_count = 30")  # noqa: SLF001

        with pytest.raises(JournalUnwritableError, match="the disk is full"):
            journal.commit(batch_of(Tick(START), changes={"a": "1"}, orders=[order(1)._replace(body=bytes(10**6))]))

        assert journal.state() == {}
        assert len(list(export_records(path, "line"))) == 1


def test_a_message_with_several_refused_events_makes_one_dead_letter(path):
    message, batch = Message(START, "key", b"[1, 2]"), Batch()
    refusals = [Refusal(message, Rejection("invalid", reason)) for reason in ("first", "second")]
    batch.add(message, Effects(refusals=refusals))

    with open_journal(path) as journal:
        journal.commit(batch)
        [letter] = journal.dead_letters(10)
        journal.commit(Batch(confirmed_dead_letters=[letter.number]))

        assert (letter.body, letter.reason) == (b"[1, 2]", "first; second")
        assert journal.dead_letters(10) == []


def test_history_covers_the_retention_time_and_begins_with_the_state_before_it(path):
    with open_journal(path, retention_s=16 * HOUR_S) as journal:
        live_hours(journal, range(100))

    header, *messages = export_records(path, "line")

    hours = len(messages) // 20
    assert 16 <= hours <= 18
    assert header["state"] == {"hour": str(99 - hours)}


@pytest.mark.parametrize("settings", [{"retention_s": 16 * HOUR_S}, {"max_history_mb": 0.4}])
def test_the_file_stops_growing(path, settings):
    sizes = []
    for hours in (range(100), range(100, 1000)):
        with open_journal(path, **settings) as journal:
            live_hours(journal, hours)
        sizes.append(path.stat().st_size)

    assert sizes[1] <= 1.1 * sizes[0] < 800_000


def test_an_export_that_retention_overtakes_fails_rather_than_leaving_a_gap(path):
    with open_journal(path, retention_s=16 * HOUR_S) as journal:
        live_hours(journal, range(20))
        records = export_records(path, "line")
        next(records)
        live_hours(journal, range(20, 60))

        with pytest.raises(JournalError, match="expired during the export"):
            list(records)


def test_a_journal_has_no_epoch_of_its_own_until_it_is_used(path):
    for _ in range(2):
        with Journal(path, "line", JournalSettings(), sync=False) as journal:
            assert journal.is_unused
    with Journal(path, "line", JournalSettings(), sync=False) as journal:
        journal.begin(START)
        journal.commit(batch_of(Tick(START)))

    with Journal(path, "line", JournalSettings(), sync=False) as journal:
        assert (journal.is_unused, journal.epoch) == (False, START)
    assert next(export_records(path, "line"))["epoch"] == START


def test_a_journal_lost_after_the_clock_was_set_back_still_gets_a_later_epoch(path):
    next_year = int(time.time()) + 365 * 86_400
    Journal(path, "line", JournalSettings(), epoch=next_year).close()
    path.unlink()

    with Journal(path, "line", JournalSettings()) as journal:
        assert journal.epoch == next_year + 1


def test_a_symbolic_link_does_not_get_round_the_lock(path, tmp_path):
    with open_journal(path):
        (tmp_path / "alias").symlink_to(path)

        with pytest.raises(JournalError, match="another agent"):
            open_journal(tmp_path / "alias")


def test_a_backup_overwrites_nothing_and_a_restore_waits_for_the_agent_to_stop(path, tmp_path):
    with open_journal(path):
        back_up(path, "line", tmp_path / "backup")

        with pytest.raises(InputError, match="already exists"):
            back_up(path, "line", tmp_path / "backup")
        with pytest.raises(JournalError, match="another agent"):
            restore(tmp_path / "backup", "line", path)


def test_a_restore_keeps_the_damaged_journal_and_refuses_a_damaged_backup(path, tmp_path):
    with open_journal(path) as journal:
        journal.commit(Batch(changes={"a": "1"}))
        back_up(path, "line", tmp_path / "backup")
    path.write_bytes(b"damaged" * 999)

    kept = restore(tmp_path / "backup", "line", path)

    assert kept.read_bytes() == b"damaged" * 999
    with pytest.raises(JournalError, match="damaged"):
        restore(kept, "line", path)
    with open_journal(path) as journal:
        assert (journal.state(), journal.is_backup) == ({"a": "1"}, True)
