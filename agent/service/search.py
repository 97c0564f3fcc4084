"""Plan searches, off the writer's thread. Whatever becomes of a search, its request gets a plan."""

import threading
import time
from collections.abc import Callable
from functools import cache

import structlog

from agent.line.planning import PlanRequest, Solution
from agent.scheduling import kernels_ready, warm_up

OVERRUN_MARGIN_S = 2
MAX_HUNG_SEARCHES = 2

log = structlog.get_logger()


def load_kernels(wait_s: float, *, mill: bool = False) -> bool:
    """Load or compile the search kernels in the background, and say whether they were ready within `wait_s`."""
    _kernel_loader(mill).join(wait_s)
    return kernels_ready(mill=mill)


@cache
def _kernel_loader(mill: bool) -> threading.Thread:
    thread = threading.Thread(target=_warm_up, args=(mill,), name="kernels", daemon=True)
    thread.start()
    return thread


def _warm_up(mill: bool) -> None:
    try:
        warm_up(mill=mill)
    except Exception:
        log.exception("the search kernels failed to compile; every plan will come from a simple rule")


class _Search(threading.Thread):
    """A daemon, as a thread can't be stopped and a hung one must not keep the process alive."""

    def __init__(self, request: PlanRequest, time_limit_s: float, wake: Callable[[], None]) -> None:
        super().__init__(name=f"search-{request.plan_id}", daemon=True)
        self.request = request
        self.solution: Solution | None = None
        self.deadline = time.monotonic() + 2 * time_limit_s + OVERRUN_MARGIN_S
        self._time_limit_s = time_limit_s
        self._wake = wake

    def run(self) -> None:
        try:
            self.solution = self.request.solve(self._time_limit_s)
        except Exception as error:
            log.exception("the search failed", plan_id=self.request.plan_id)
            self.solution = _fall_back(self.request, f"the search failed: {type(error).__name__}")
        self._wake()


def _fall_back(request: PlanRequest, why: str) -> Solution:
    rule = "the grouped rule" if request.problem.stages else "Algorithm 1"
    log.warning(f"planning with {rule}", plan_id=request.plan_id, why=why)
    return request.fall_back(why)


class Searcher:
    """Answers one request at a time. Only the writer calls it."""

    def __init__(self, time_limit_s: float, wake: Callable[[], None], *, mill: bool = False) -> None:
        self.mill = mill
        self._time_limit_s = time_limit_s
        self._wake = wake
        self._search: _Search | None = None
        self._solution: Solution | None = None
        self._abandoned: list[_Search] = []

    def submit(self, request: PlanRequest) -> None:
        self.abandon()
        self._abandoned = [search for search in self._abandoned if search.is_alive()]
        if request.policy == "best" and not kernels_ready(mill=self.mill):
            self._solution = _fall_back(request, "the search is still being loaded or compiled")
        elif len(self._abandoned) >= MAX_HUNG_SEARCHES:
            self._solution = _fall_back(request, "earlier searches are still running")
        else:
            self._search = _Search(request, self._time_limit_s, self._wake)
            self._search.start()
            return
        self._wake()

    def abandon(self) -> None:
        """Forget the outstanding request, so that its answer can't be taken for a later one's."""
        if self._search is not None:
            self._abandoned.append(self._search)
        self._search = self._solution = None

    def take_solution(self) -> Solution | None:
        solution, search = self._solution, self._search
        if search is not None:
            solution = search.solution
            if solution is None and time.monotonic() > search.deadline:
                solution = _fall_back(search.request, "the search overran its time limit")
        if solution is not None:
            self.abandon()
        return solution
