"""The re-planning interval: APScheduler, with a watchdog on the monotonic clock."""

import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime

import structlog
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.interval import IntervalTrigger

WATCHDOG_MARGIN_S = 2

log = structlog.get_logger()


class _NoCatchUpTrigger(IntervalTrigger):  # type: ignore[misc]
    """The stock trigger lists every missed run, which takes minutes after a clock is set forward from 1970."""

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        following: datetime = super().get_next_fire_time(previous_fire_time, now)
        return following if following > now else now + self.interval


class ReplanSchedule:
    def __init__(self, interval_s: float, wake: Callable[[], None]) -> None:
        self._interval_s = max(interval_s, 0.01)
        self._wake = wake
        self._due = threading.Event()
        self._last_due = time.monotonic()
        self._scheduler = BackgroundScheduler(timezone=UTC)
        self._job = self._scheduler.add_job(self.trigger, self._new_trigger(), coalesce=True, misfire_grace_time=None)

    def start(self) -> None:
        self._scheduler.start()
        self.restart()

    def stop(self) -> None:
        self._scheduler.shutdown(wait=False)

    def restart(self) -> None:
        """Count the interval from now. APScheduler would otherwise sleep through a clock that was set back."""
        self._last_due = time.monotonic()
        self._job.reschedule(self._new_trigger())

    def trigger(self) -> None:
        """Make a re-plan due, from any thread."""
        self._due.set()
        self._wake()

    def take_due(self) -> bool:
        if self._due.is_set():
            self._due.clear()
            self._last_due = time.monotonic()
            return True
        if time.monotonic() - self._last_due > self._interval_s + WATCHDOG_MARGIN_S:
            log.warning("the re-planning schedule stalled, and was restarted")
            self.restart()
            return True
        return False

    def _new_trigger(self) -> IntervalTrigger:
        return _NoCatchUpTrigger(seconds=self._interval_s, timezone=UTC)
