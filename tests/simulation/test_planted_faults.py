"""Each check of the seeded simulation can fail. Faults are planted from outside, on the engine's public interface."""

import json
from dataclasses import replace

import pytest

from agent.engine import Engine, Link
from agent.line.model.events import EVENT_TYPES
from agent.replay.changes import with_changes
from agent.service.journal import Journal
from tests.support.simulation.process import Process
from tests.support.simulation.seeds import run_seed

SEEDS = range(60)


def alter_effects(patch, field, alter):
    """Let `alter` change the list of orders or of finished tubes that each step gives."""
    apply = Engine.apply

    def altered(engine, step):
        effects = apply(engine, step)
        setattr(effects, field, alter(getattr(effects, field)))
        return effects

    patch.setattr(Engine, "apply", altered)


def alter_tubes(patch, changes):
    alter_effects(patch, "finished", lambda tubes: [replace(tube, **changes(tube)) for tube in tubes])


def alter_orders(patch, changes):
    alter_effects(patch, "orders", lambda orders: [order.model_copy(update=changes(order)) for order in orders])


def misconfigure(patch, change):
    """The engine runs on other rules than the plant and the checks know."""
    start = Engine.__init__

    def misled(engine, config, *others, **options):
        start(engine, with_changes(config, [change]), *others, **options)

    patch.setattr(Engine, "__init__", misled)


def ignore_events(patch, kind):
    """The engine reports such an event as applied, and does nothing about it."""
    apply = Engine.apply

    def deaf(engine, step):
        if kind.encode() not in getattr(step, "body", b""):
            return apply(engine, step)
        effects = apply(engine, Link(step.at, fresh=False))
        effects.applied = [EVENT_TYPES[kind].model_validate(json.loads(step.body) | {"ts": step.at, "event_id": None})]
        apply(engine, Link(step.at, fresh=True))
        return effects

    patch.setattr(Engine, "apply", deaf)


def acknowledge_before_the_commit(patch):
    commit = Process.commit_and_acknowledge

    def hasty(process, *arguments):
        process.world.broker.acknowledge()
        commit(process, *arguments)

    patch.setattr(Process, "commit_and_acknowledge", hasty)


def store_no_dead_letters(patch):
    commit = Journal.commit
    patch.setattr(Journal, "commit", lambda journal, batch: commit(journal, replace(batch, dead_letters=[])))


def send_the_newest_order_first(patch):
    oldest_first = Journal.unconfirmed_orders
    patch.setattr(Journal, "unconfirmed_orders", lambda journal: oldest_first(journal)[::-1])


def lose_an_order(patch):
    alter_effects(patch, "orders", lambda orders: [order for order in orders if order.seq != 2])


def lose_the_last_piece_of_an_order(patch):
    alter_orders(patch, lambda order: {"pieces": order.pieces[:2]})


def order_a_piece_twice(patch):
    alter_orders(patch, lambda order: {"pieces": order.pieces + order.pieces[:1]})


def order_while_the_broker_is_away(patch):
    patch.setattr(Link, "fresh", property(lambda _: True, lambda *_: None))


def delete_changeovers_from_orders(patch):
    alter_orders(patch, lambda _: {"changeover": None})


def delete_changeovers_from_the_record(patch):
    alter_tubes(patch, lambda _: {"changeovers": ()})


def delete_flags(patch):
    alter_orders(patch, lambda _: {"flag": None})


def count_no_penalty(patch):
    misconfigure(patch, "buffer.size_limit=14")


def count_a_wrong_penalty(patch):
    misconfigure(patch, "buffer.penalty_rate=0.11")


def count_a_wrong_lateness(patch):
    alter_tubes(patch, lambda tube: {"late_cost": tube.late_cost * 1.01})


def let_any_tube_overtake(patch):
    misconfigure(patch, "planning.max_wait_s=1e6")


def wait_too_long_for_a_bundle(patch):
    misconfigure(patch, "planning.settle_s=60")


def ignore_rushes(patch):
    ignore_events(patch, "tube.rushed")


def ignore_suspensions(patch):
    ignore_events(patch, "tube.suspended")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plant_fault", "check"),
    [
        (acknowledge_before_the_commit, "every_event_counts_once"),
        (store_no_dead_letters, "every_event_counts_once"),
        (send_the_newest_order_first, "orders_arrive_in_sequence"),
        (lose_an_order, "orders_arrive_in_sequence"),
        (lose_the_last_piece_of_an_order, "every_tube_ends"),
        (order_a_piece_twice, "no_work_is_ordered_twice"),
        (order_while_the_broker_is_away, "work_is_ordered_only_on_fresh_facts"),
        (delete_changeovers_from_orders, "orders_fit_the_plant"),
        (delete_changeovers_from_the_record, "the_agent_counts_the_plants_changeovers"),
        (delete_flags, "no_order_for_done_work_lacks_a_flag"),
        (count_no_penalty, "the_agent_counts_the_plants_penalty"),
        (count_a_wrong_penalty, "the_agent_counts_the_plants_penalty"),
        (count_a_wrong_lateness, "the_agent_counts_the_plants_lateness"),
        (let_any_tube_overtake, "no_tube_is_overtaken_unfairly"),
        (wait_too_long_for_a_bundle, "the_line_never_stalls"),
        (ignore_rushes, "a_rushed_tube_goes_next"),
        (ignore_suspensions, "a_suspended_tube_gets_no_work"),
    ],
)
def test_a_planted_fault_is_caught(plant_fault, check, monkeypatch):
    plant_fault(monkeypatch)
    failures = (run_seed(seed) for seed in SEEDS)
    assert any(failure and failure.check == check for failure in failures)
