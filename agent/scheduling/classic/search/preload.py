"""A tiny search that calls every kernel, so that each is compiled or loaded before a clock runs."""

from agent.scheduling.classic.johnson import profile
from agent.scheduling.classic.search.annealing import annealing
from agent.scheduling.classic.search.dynamic_programs import choose_holds
from agent.scheduling.classic.search.incumbent import Incumbent
from agent.scheduling.classic.search.lag_search import lag_search
from agent.scheduling.classic.search.packing import Packing
from agent.scheduling.classic.search.regrouping import regrouping
from agent.scheduling.classic.timing import Entry
from agent.scheduling.problem import Buffer, Piece, Problem, Tube
from agent.scheduling.start import Start


def call_every_kernel() -> None:
    pieces = Piece(cut_s=1, thread_s=3), Piece(cut_s=2, thread_s=1)
    problem = Problem(tubes=tuple(Tube(tube_id=name, pieces=pieces) for name in "AB"), buffer=Buffer(size_limit=1))
    profiles = [profile(tube) for tube in problem.tubes]
    packing = Packing(problem, profiles, Start())
    listed = packing.solution([Entry(tube, tube.pieces, (False, False)) for tube in problem.tubes])
    incumbent = Incumbent(packing.instance, listed, 0.0)
    next(annealing(incumbent, 0))
    next(regrouping(incumbent, 0))
    sum(choose_holds(incumbent))
    sum(lag_search(incumbent, profiles, 0.0))
