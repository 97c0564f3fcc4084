"""A tiny search that calls every kernel, so that each is compiled or loaded before a clock runs."""

import fcntl
import os

from agent.scheduling.johnson import profile
from agent.scheduling.kernels import cache
from agent.scheduling.problem import Buffer, Piece, Problem, Tube
from agent.scheduling.search.annealing import annealing
from agent.scheduling.search.board import Board
from agent.scheduling.search.lag_search import lag_search
from agent.scheduling.search.packing import Packing
from agent.scheduling.search.programs import choose_holds
from agent.scheduling.search.regrouping import regrouping
from agent.scheduling.start import Start
from agent.scheduling.timing import Entry


def rehearse() -> None:
    pieces = Piece(cut_s=1, thread_s=3), Piece(cut_s=2, thread_s=1)
    problem = Problem(tubes=tuple(Tube(tube_id=name, pieces=pieces) for name in "AB"), buffer=Buffer(size_limit=1))
    profiles = [profile(tube) for tube in problem.tubes]
    packing = Packing(problem, profiles, Start())
    listed = packing.solution([Entry(tube, tube.pieces, (False, False)) for tube in problem.tubes])
    board = Board(packing.instance, listed, 0.0)
    next(annealing(board, 0))
    next(regrouping(board, 0))
    sum(choose_holds(board))
    sum(lag_search(board, profiles, 0.0))


def fill_cache() -> None:
    """Compile every kernel into the cache. Of several processes that start together, one compiles and the rest wait."""
    folder = cache.folder()
    if folder is None:
        return
    fcntl.flock(os.open(folder, os.O_RDONLY), fcntl.LOCK_EX)
    if not cache.is_complete(folder):
        rehearse()
        cache.mark_complete(folder)
