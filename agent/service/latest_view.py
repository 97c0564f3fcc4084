"""The latest view of the line, for other threads."""

import time

import structlog

from agent.engine import Engine

CHANGED_REFRESH_S = 0.25
IDLE_REFRESH_S = 1.0
MAX_TIME_SHARE = 0.1

log = structlog.get_logger()


class LatestView:
    """A view of a long backlog is slow to take, so it is taken less often."""

    def __init__(self, engine: Engine, at: float) -> None:
        self.view = engine.view(at)
        self.feed = engine.gateway_health(at)
        self._taken = time.monotonic()
        self._cost_s = 0.0
        self._outdated = False

    @property
    def age_s(self) -> float:
        return time.monotonic() - self._taken

    def outdate(self) -> None:
        self._outdated = True

    def refresh(self, engine: Engine, at: float, *, force: bool = False) -> bool:
        """Take a new view if one is due, and say whether it was."""
        pause_s = max(CHANGED_REFRESH_S if self._outdated else IDLE_REFRESH_S, self._cost_s / MAX_TIME_SHARE)
        if self.age_s < pause_s and not force:
            return False
        began = time.thread_time()
        try:
            self.view, self.feed = engine.view(at), engine.gateway_health(at)
        except Exception:
            log.exception("the view of the line failed; metrics and the status page are out of date")
        self._cost_s = time.thread_time() - began
        self._taken = time.monotonic()
        self._outdated = False
        return True
