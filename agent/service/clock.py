"""The line's time. It never goes back, except by a step that is reported."""

import threading
import time
from typing import Protocol

STEP_THRESHOLD_S = 1.0
# Where it exists, BOOTTIME also counts a suspend, which is time that passed and not a step.
_ELAPSED_CLOCK = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)


def pause(duration_s: float) -> None:
    """`time.sleep` raises under libfaketime, which is how a clock step is rehearsed."""
    threading.Event().wait(duration_s)


class Clock(Protocol):
    speed: float
    """Seconds of the line's time in a real second."""

    def now(self) -> float:
        """Epoch seconds, in whole microseconds so that a log holds them exactly."""

    def take_step(self) -> float:
        """Follow a jump of the system's clock, and return its size; 0 if there was none."""


class WallClock:
    """The system's clock."""

    speed = 1.0

    def __init__(self) -> None:
        self._offset_s = self._measure_offset_s()

    def now(self) -> float:
        return round(time.clock_gettime(_ELAPSED_CLOCK) + self._offset_s, 6)

    def take_step(self) -> float:
        step_s = self._measure_offset_s() - self._offset_s
        if abs(step_s) < STEP_THRESHOLD_S:
            return 0
        self._offset_s += step_s
        return round(step_s, 6)

    @staticmethod
    def _measure_offset_s() -> float:
        """A pause between two readings would look like a step, so such a pair is read again."""
        while True:
            before = time.clock_gettime(_ELAPSED_CLOCK)
            wall = time.time()
            if time.clock_gettime(_ELAPSED_CLOCK) - before < 0.01:
                return wall - before


class FastClock:
    """Runs `speed` times as fast as real time, from `start_at`."""

    def __init__(self, start_at: float, speed: float) -> None:
        self.speed = speed
        self._start_at = start_at
        self._started = time.monotonic()

    def now(self) -> float:
        return round(self._start_at + (time.monotonic() - self._started) * self.speed, 6)

    def take_step(self) -> float:
        return 0
