"""The search as a whole. Its path depends on the problem, the start, the warm start and the seed, never on a clock."""

from collections.abc import Sequence
from itertools import chain

from agent.scheduling.classic.johnson import Profile
from agent.scheduling.classic.search import lag_search, regrouping
from agent.scheduling.classic.search.annealing import annealing
from agent.scheduling.classic.search.block_bound import block_bound
from agent.scheduling.classic.search.dynamic_programs import choose_holds, exact_search
from agent.scheduling.classic.search.first_sequences import first_sequences
from agent.scheduling.classic.search.incumbent import Incumbent
from agent.scheduling.classic.search.packing import Packing
from agent.scheduling.classic.timing import Entry
from agent.scheduling.compiled.stops import forget_stops
from agent.scheduling.plan import Bounds
from agent.scheduling.problem import Problem
from agent.scheduling.start import Start
from agent.scheduling.work_sharing import Turns

# Annealing goes first, for this much work a piece: it often meets the quick bound by itself.
_HEAD_START = 300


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
        starts = first_sequences(instance, profiles)
        first = self._packing.solution(warm) if warm else next(starts)
        self._incumbent = incumbent = Incumbent(instance, first, bounds.objective)
        for solution in starts:
            incumbent.offer(solution)
        forget_stops(instance.stops, incumbent.objective)
        improving = annealing(incumbent, seed) if warm else chain(choose_holds(incumbent), annealing(incumbent, seed))
        self._turns = Turns()
        self._turns.add(improving, share=1)
        head_start = _HEAD_START * len(instance.pieces)
        if lag_search.suits(instance):
            proving = chain(lag_search.lag_search(incumbent, profiles, bounds.makespan_s), exact_search(incumbent))
            self._turns.add(proving, share=3, after=head_start)
        else:
            self._turns.add(exact_search(incumbent), share=1.5, after=2 * head_start)
            self._turns.add(block_bound(incumbent), share=0.5, after=10 * head_start)
        if regrouping.suits(instance):
            self._turns.add(regrouping.regrouping(incumbent, seed), share=1, after=head_start)

    @property
    def work(self) -> int:
        return self._incumbent.work

    @property
    def objective(self) -> float:
        return self._incumbent.objective

    @property
    def bounds(self) -> Bounds:
        incumbent, instance = self._incumbent, self._incumbent.instance
        bound = incumbent.objective if incumbent.is_proven else incumbent.bound
        only_makespan = not instance.pieces["fee"].any() and not instance.tubes["late_weight"].any()
        return Bounds(bound if only_makespan else self._makespan_bound_s, bound)

    @property
    def is_over(self) -> bool:
        return self._incumbent.is_proven

    def advance(self) -> None:
        """Work until the next checkpoint."""
        self._incumbent.work += self._turns.advance()

    def entries(self) -> list[Entry]:
        return self._packing.entries(self._incumbent.best)
