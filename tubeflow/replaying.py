"""Replaying recorded logs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, get_args

from agent.config import Config, load_config
from agent.engine import Effects, Step
from agent.errors import InputError
from agent.ingest.logs import read_logs
from agent.line.model.orders import Order
from agent.replay.changes import with_policy
from agent.replay.comparison import feed_runs
from agent.replay.run import Run
from agent.scheduling import Policy


@dataclass(frozen=True)
class ReplayResult:
    """What the line did with a log. Times are seconds from its first applied event."""

    applied: int
    """How many events were applied, and below how many were repeats or were rejected."""
    duplicates: int
    rejected: int
    makespan_s: float
    buffer_penalty: float
    late_cost: float
    tubes: list[dict[str, Any]] = field(repr=False)
    """The executed schedule, in the plan format."""
    orders: list[Order] = field(repr=False)
    rejections: list[str] = field(repr=False)
    """Why each rejected event was rejected."""
    warnings: list[str]
    """What a person should know about the gateways in the log."""

    @property
    def objective(self) -> float:
        """The makespan in seconds, plus the buffer penalty and the late cost."""
        return self.makespan_s + self.buffer_penalty + self.late_cost


def replay(
    *logs: str | PathLike[str],
    config: Config | str | PathLike[str],
    policy: Policy | None = None,
    what_if: bool = False,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
) -> ReplayResult:
    """Run recorded logs through the line on a virtual clock, as `tubeflow replay` does.

    With `what_if`, progress reports are dropped, so the machines follow the orders of `policy` instead of the
    recording. `columns` gives a table's headings by name, as in `{"ts": "LoggedAt"}`. A log that can't be read raises
    `InputError`, and a wrong config `ConfigError`.
    """
    if not logs:
        raise InputError("replay needs at least one log")
    if policy not in (None, *get_args(Policy)):
        raise InputError(f"policy {policy!r} is not one of {', '.join(get_args(Policy))}")
    config = config if isinstance(config, Config) else load_config(Path(config))
    run = Run("replay", with_policy(config, policy) if policy else config, follow_reports=not what_if)
    totals = run.totals
    tubes: list[dict[str, Any]] = []
    orders: list[Order] = []
    rejections: list[str] = []

    def collect(_step: Step, effects: Effects) -> None:
        tubes.extend(map(totals.in_plan_format, effects.finished))
        orders.extend(effects.orders)
        rejections.extend(refusal.rejection.reason for refusal in effects.refusals)

    run.observers.append(collect)
    entries = read_logs(
        [Path(log) for log in logs],
        config.line.id,
        config.line.timezone,
        config.sources,
        encoding=encoding,
        columns={heading: name for name, heading in (columns or {}).items()},
        sheet=sheet,
        size_unit=config.rules.size_unit,
        stages=config.rules.topology.stage_names,
    )
    feed_runs(entries, [run], lambda entry: rejections.append(f"{entry.origin}: {entry.reason}"))
    counts = totals.applied, totals.duplicates, totals.rejected
    figures = totals.makespan_s, totals.buffer_penalty, totals.late_cost
    return ReplayResult(*counts, *figures, tubes, orders, rejections, run.warnings())
