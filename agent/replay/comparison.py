"""Choosing the runs of a replay, and feeding them one reading of the log."""

from collections.abc import Callable, Iterable, Sequence

from agent.config import Config
from agent.ingest.logs import Entry, Unreadable
from agent.replay.changes import with_changes, with_policy
from agent.replay.layout_changes import successors
from agent.replay.other_machines import RunOnOtherMachines
from agent.replay.run import Run
from agent.scheduling import POLICIES


def what_if_runs(config: Config, changes: Sequence[str] = (), added_at: Sequence[str] = ()) -> list[Run]:
    """The run with all the changes, if there are any, then the config as it is, then the other policies."""
    own = config.planning.policy
    runs = [Run(f"as configured ({own})", config, follow_reports=False)]
    if changes or added_at:
        label = ", ".join([*(f"one more {stage.strip()}" for stage in added_at), *changes])
        changed = with_changes(config, changes, added_at)
        if successors(config.rules.topology, changed.rules.topology):
            runs.insert(0, RunOnOtherMachines(label, changed, reader=runs[0]))
        else:
            runs.insert(0, Run(label, changed, follow_reports=False))
    return runs + [run for run in policy_runs(config) if run.config.planning.policy != own]


def policy_runs(config: Config) -> list[Run]:
    """Progress reports answer the recorded orders, so a run under another policy can't follow them."""
    return [Run(f"policy {policy}", with_policy(config, policy), follow_reports=False) for policy in POLICIES]


def feed_runs(entries: Iterable[Entry], runs: Sequence[Run], on_unreadable: Callable[[Unreadable], None]) -> None:
    """All runs advance together, since standard input can be read only once."""
    for entry in entries:
        if isinstance(entry, Unreadable):
            on_unreadable(entry)
        for run in runs:
            run.feed(entry)
    # The first run may follow the events that a later one reads.
    for run in reversed(runs):
        run.finish()
