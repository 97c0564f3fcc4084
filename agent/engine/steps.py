"""Everything that can happen to the engine. Its orders depend on the config and these steps alone."""

from dataclasses import dataclass, field

from agent.ingest import GatewayRequest
from agent.ingest.message import Message
from agent.line.model.events import Event, Rejection
from agent.line.model.orders import Order
from agent.line.model.view import TubeView
from agent.line.planning.request import PlanRequest, Solution


@dataclass(frozen=True, slots=True)
class Started:
    """The process has started. The link is down and any search under way is forgotten."""

    at: float
    settings: str | None = None
    """The part of the config that decides orders, as JSON. It is in force from here on."""
    release: str | None = None
    """The version of tubeflow that started. Release 0.1.0 recorded neither."""


@dataclass(frozen=True, slots=True)
class Tick:
    """Time has passed, or a batch of steps has ended. Only a tick orders work or asks for a plan."""

    at: float


@dataclass(frozen=True, slots=True)
class Replan:
    """A scheduled re-plan is due."""

    at: float


@dataclass(frozen=True, slots=True)
class Planned:
    """A search has ended."""

    at: float
    solution: Solution


@dataclass(frozen=True, slots=True)
class Confirmed:
    """The broker has confirmed these orders."""

    at: float
    order_ids: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Link:
    """Whether facts are fresh: the broker is there and no backlog of events is left to read."""

    at: float
    fresh: bool


@dataclass(frozen=True, slots=True)
class ClockStepped:
    """The wall clock jumped by `by_s`, and now reads `at`."""

    at: float
    by_s: float


@dataclass(frozen=True, slots=True)
class Restored:
    """The state comes from a backup. Orders count from 1 in a new epoch, and every tube is flagged."""

    at: float
    epoch: int


@dataclass(frozen=True, slots=True)
class LogEnded:
    """No more events will come: machines that are down recover, and progress is assumed."""

    at: float


@dataclass(frozen=True, slots=True)
class Rejected:
    """A message made the engine raise, and went to the dead letters without being applied."""

    at: float
    reason: str


Step = Message | Started | Tick | Replan | Planned | Confirmed | Link | ClockStepped | Restored | LogEnded | Rejected


@dataclass(frozen=True, slots=True)
class Refusal:
    """A rejected event with the message that carried it, which may be an earlier one than this step's."""

    message: Message
    rejection: Rejection
    event: Event | None = None
    """The decoded event, if it was the line that refused it."""


@dataclass(slots=True)
class Effects:
    """What a step caused."""

    applied: list[Event] = field(default_factory=list)
    duplicates: int = 0
    refusals: list[Refusal] = field(default_factory=list)
    orders: list[Order] = field(default_factory=list)
    finished: list[TubeView] = field(default_factory=list)
    request: PlanRequest | None = None
    """A problem for the driver to solve and hand back as `Planned`."""
    requests: list[GatewayRequest] = field(default_factory=list)
    """Messages for gateways, such as a request for a Sparkplug rebirth. They are asked for again if they get lost."""
