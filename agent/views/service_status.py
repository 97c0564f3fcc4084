"""What the worker knows about itself and its gateways, as opposed to the line."""

from dataclasses import dataclass, field

from agent.ingest import FeedHealth


@dataclass(frozen=True, slots=True)
class ServiceStatus:
    """The defaults describe a worker that has only just started."""

    connected: bool = False
    ready: bool = False
    problem: str | None = None
    """What keeps the worker from its job, in words for an operator and without secrets."""
    outbox_depth: int = 0
    outbox_oldest_at: float | None = None
    reconnects: int = 0
    journal_bytes: int = 0
    search_ready: bool = False
    replan_interval_s: float = 0
    feed: FeedHealth = field(default_factory=FeedHealth)
