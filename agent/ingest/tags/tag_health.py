"""What has been seen of one mapped tag, and what is wrong with it."""

from collections.abc import Sequence
from dataclasses import dataclass

from agent.files.values import printable
from agent.ingest.health import TagProblem, TagQuality
from agent.line.model.events import MAX_TEXT

GRACE_S = 60
"""A tag may be unseen or bad for this long, as while its gateway connects."""
STILL_TUBES = 4
"""A machine's tube or piece tag should move within this many of its tubes."""
WRITERS_WITHIN_S = 3600
"""Two writers that take turns within this time feed a tag at once. One that takes over for good is no fault."""

_SAME_MOMENT_S = 1
_LASTING_BAD_SAMPLES = 3

Finding = tuple[TagProblem, str]
"""A problem, and the end of a sentence about the tag."""


@dataclass(slots=True)
class TagWatch:
    value: str | None = None
    """The last good one."""
    seen_at: float | None = None
    moved_at: float = 0.0
    bad_samples: int = 0
    """How many have come since the last good one."""
    bad_since: float = 0.0
    fault: str | None = None
    """Why the last bad sample could not be read, if its quality was not the cause."""
    writer: str | None = None
    earlier_writer: str | None = None
    earlier_writer_at: float = 0.0
    clashed_at: float | None = None
    clash: str | None = None
    still_tubes: int = 0
    was_still: bool = False

    def see(self, value: str | None, writer: str, at: float, fault: str | None = None) -> None:
        if writer != self.writer:
            self._change_writer(printable(writer[:MAX_TEXT]), at)
        self.seen_at = at
        if value is None:
            self.bad_since = self.bad_since if self.bad_samples else at
            self.bad_samples += 1
            self.fault = fault
            return
        self.bad_samples = 0
        if value != self.value:
            # The first value may have stood there for days.
            self.moved_at = self.moved_at if self.value is None else at
            self.value, self.still_tubes = value, 0

    def _change_writer(self, writer: str, at: float) -> None:
        if self.seen_at is not None and writer != self.writer:
            is_back = writer == self.earlier_writer and at - self.earlier_writer_at <= WRITERS_WITHIN_S
            if is_back or at - self.seen_at < _SAME_MOMENT_S:
                self.clashed_at, self.clash = at, " and ".join(sorted((writer, self.writer or "")))
            self.earlier_writer, self.earlier_writer_at = self.writer, self.seen_at
        self.writer = writer

    def count_tube(self, starts: Sequence[float]) -> None:
        """The tag's machine worked on a tube that is now finished, beginning its pieces at these times."""
        # A machine can be many tubes ahead of the end of the line, so only work since the tag moved counts.
        if self.value is not None and min(starts) > self.moved_at:
            self.still_tubes += 1
            self.was_still = self.was_still or (self.still_tubes >= STILL_TUBES and not self.bad_samples)

    def shift(self, by_s: float) -> None:
        self.seen_at = self.seen_at and self.seen_at + by_s
        self.clashed_at = self.clashed_at and self.clashed_at + by_s
        self.moved_at = self.moved_at and self.moved_at + by_s
        self.bad_since += by_s
        self.earlier_writer_at += by_s

    @property
    def quality(self) -> TagQuality:
        return "unseen" if self.seen_at is None else "bad" if self.bad_samples else "good"

    def finding_at(self, now: float, watched_s: float) -> Finding | None:
        """What is wrong at present."""
        if self.seen_at is None:
            return _NEVER_SEEN if watched_s >= GRACE_S else None
        if self.clashed_at is not None and now - self.clashed_at <= WRITERS_WITHIN_S:
            return self._two_writers()
        if self.bad_samples:
            return self._bad() if now - self.bad_since >= GRACE_S else None
        return _STILL if self.still_tubes >= STILL_TUBES else None

    def findings_so_far(self) -> list[Finding]:
        """What has been wrong at any time. A bad sample here and there is normal traffic."""
        if self.seen_at is None:
            return [_NEVER_SEEN]
        stays_bad = self.bad_samples >= _LASTING_BAD_SAMPLES and self.seen_at - self.bad_since >= GRACE_S
        findings = [self._bad()] if self.value is None or stays_bad else []
        findings += [self._two_writers()] if self.clash else []
        return [*findings, _STILL] if self.was_still else findings

    def _bad(self) -> Finding:
        if self.fault:
            return "bad", f"can't be read: it {self.fault}"
        how = "has only ever been bad" if self.value is None else "stays bad"
        return "bad", f"{how}; check its address in the gateway"

    def _two_writers(self) -> Finding:
        return "two_writers", f"is fed by two writers at once, {self.clash}; pick one with where or routing_key"


_NEVER_SEEN: Finding = ("never_seen", "has never been seen; check its spelling")
_STILL: Finding = ("still", f"has not moved in {STILL_TUBES} tubes; check that the PLC program writes it")
