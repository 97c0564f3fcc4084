"""The search as a whole. Its path depends on the problem, the start, the warm start and the seed, never on a clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

from agent.scheduling.bounds import Bounds
from agent.scheduling.johnson import Profile
from agent.scheduling.problem import Problem
from agent.scheduling.search import lag_search, regrouping
from agent.scheduling.search.annealing import annealing
from agent.scheduling.search.block_bound import block_bound
from agent.scheduling.search.board import Board, Method
from agent.scheduling.search.openings import openings
from agent.scheduling.search.packing import Packing
from agent.scheduling.search.programs import choose_holds, exact_search
from agent.scheduling.start import Start
from agent.scheduling.timing import Entry

# What a step costs in Python, as work.
_WORK_PER_STEP = 2000
# Annealing goes first, for this much work a piece: it often meets the quick bound by itself.
_HEAD_START = 300


@dataclass
class _Turn:
    """A method and its claim on the work: the one with the least `spent` goes next."""

    method: Method
    share: float
    spent: float


class Search:
    """Call `advance` until `is_over` or a limit is reached; `entries` is the best sequence at any time."""

    def __init__(
        self,
        problem: Problem,
        profiles: Sequence[Profile],
        start: Start,
        bounds: Bounds,
        warm: Sequence[Entry] | None,
        seed: int,
    ) -> None:
        self._packing = Packing(problem, profiles, start)
        self._makespan_bound_s = bounds.makespan_s
        instance = self._packing.instance
        starts = openings(instance, profiles)
        first = self._packing.solution(warm) if warm else next(starts)
        self._board = board = Board(instance, first, bounds.objective)
        for solution in starts:
            board.offer(solution)
        improving = annealing(board, seed) if warm else chain(choose_holds(board), annealing(board, seed))
        self._turns = [_Turn(improving, share=1, spent=0)]
        head_start = _HEAD_START * len(instance.pieces)
        if lag_search.suits(instance):
            proving = chain(lag_search.lag_search(board, profiles, bounds.makespan_s), exact_search(board))
            self._turns.append(_Turn(proving, share=3, spent=head_start))
        else:
            self._turns.append(_Turn(chain(exact_search(board), block_bound(board)), share=0.5, spent=10 * head_start))
        if regrouping.suits(instance):
            self._turns.append(_Turn(regrouping.regrouping(board, seed), share=1, spent=head_start))

    @property
    def work(self) -> int:
        return self._board.work

    @property
    def objective(self) -> float:
        return self._board.objective

    @property
    def bounds(self) -> Bounds:
        board, instance = self._board, self._board.instance
        bound = board.objective if board.is_proven else board.bound
        only_makespan = not instance.pieces["fee"].any() and not instance.tubes["late_weight"].any()
        return Bounds(bound if only_makespan else self._makespan_bound_s, bound)

    @property
    def is_over(self) -> bool:
        return self._board.is_proven

    def advance(self) -> None:
        """Work until the next checkpoint."""
        turn = min(self._turns, key=lambda turn: turn.spent)
        work = next(turn.method, None)
        if work is None:
            self._turns.remove(turn)
        work = (work or 0) + _WORK_PER_STEP
        turn.spent += work / turn.share
        self._board.work += work

    def entries(self) -> list[Entry]:
        return self._packing.entries(self._board.best)
