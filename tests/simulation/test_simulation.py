"""The real engine and journal on random lines, through random trouble. `python -m bench.soak` runs many more seeds."""

from collections import Counter
from dataclasses import replace

import pytest

from agent.engine import Link
from agent.line import tickets
from agent.line.line import Line
from agent.service.journal import Journal
from tests.simulation.process import Process
from tests.simulation.scenario import TROUBLES
from tests.simulation.seeds import run_seed

SEEDS = range(200)
CRASH_POINTS = ("before the commit", "between commit and acknowledgement", "between publish and confirm")


def test_the_promise_and_the_physical_rules_hold_through_every_trouble():
    met = Counter()
    failures = [str(failure) for seed in SEEDS if (failure := run_seed(seed, met=met))]
    assert not failures, "\n".join([*failures, "Run `python -m bench.soak --seed N` for a seed's story."])
    assert all(met[trouble] for trouble in (*TROUBLES, *(f"crash {point}" for point in CRASH_POINTS)))


def test_a_seed_always_tells_the_same_story():
    def orders(seed):
        story = []
        run_seed(seed, trace=lambda *entry: story.append(entry))
        return [entry for entry in story if entry[1] == "order"]

    assert orders(24) == orders(24) != orders(25)


def acknowledge_before_the_commit(patch):
    commit = Process.commit_and_acknowledge

    def hasty(process, *arguments):
        process.world.broker.acknowledge()
        commit(process, *arguments)

    patch.setattr(Process, "commit_and_acknowledge", hasty)


def send_the_newest_order_first(patch):
    oldest_first = Journal.unconfirmed_orders
    patch.setattr(Journal, "unconfirmed_orders", lambda journal: oldest_first(journal)[::-1])


def store_no_dead_letters(patch):
    commit = Journal.commit
    patch.setattr(Journal, "commit", lambda journal, batch: commit(journal, replace(batch, dead_letters=[])))


def reorder_without_a_cancel(patch):
    cancel = tickets.cancel

    def silent(line, tube, machines):
        counts, sent = [state.seq for state in line.machines.values()], len(line.orders)
        cancel(line, tube, machines)
        del line.orders[sent:]
        for state, seq in zip(line.machines.values(), counts, strict=True):
            state.seq = seq

    patch.setattr(tickets, "cancel", silent)


def order_while_the_broker_is_away(patch):
    patch.setattr(Link, "fresh", property(lambda _: True, lambda *_: None))


def forget_changeovers(patch):
    patch.setattr(Line, "changeover", lambda *_: None)


@pytest.mark.parametrize(
    ("plant_fault", "check"),
    [
        (acknowledge_before_the_commit, "every_event_counts_once"),
        (store_no_dead_letters, "every_event_counts_once"),
        (send_the_newest_order_first, "orders_arrive_in_sequence"),
        (reorder_without_a_cancel, "no_work_is_ordered_twice"),
        (order_while_the_broker_is_away, "work_is_ordered_only_on_fresh_facts"),
        (forget_changeovers, "orders_fit_the_plant"),
    ],
)
def test_a_planted_fault_is_caught(plant_fault, check, monkeypatch):
    plant_fault(monkeypatch)
    failures = (run_seed(seed) for seed in SEEDS)
    assert any(failure and failure.check == check for failure in failures)
