"""The simple policies on a mill, in plain Python. A tube stays on one machine of each stage."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence

from agent.scheduling.classic.johnson import algorithm_1, profile
from agent.scheduling.mill.model import Mill, WorkOrder

# A threader joins another on its product only if the stock lasts this many changeovers.
_STOCK_IN_CHANGEOVERS = 2


def fifo(mill: Mill) -> WorkOrder:
    """Tubes as they become ready, pieces as listed, each tube on the machines that would finish it first."""
    loads = _Loads(mill)
    for tube in (*range(mill.pinned), *_by_readiness(mill)):
        loads.add(tube, mill.pieces_of(tube))
    return loads.order()


def paper(mill: Mill) -> WorkOrder:
    """Algorithm 1's order of tubes and pieces, as if there were one cutter and one threader."""
    numbers = {tube.tube_id: index for index, tube in enumerate(mill.problem.tubes)}
    loads = _Loads(mill)
    for job in algorithm_1([profile(tube) for tube in mill.problem.tubes], mill.pinned):
        tube = numbers[job.tube.tube_id]
        by_id = {mill.pieces[piece].piece_id: piece for piece in mill.pieces_of(tube)}
        loads.add(tube, [by_id[piece.piece_id] for piece in job.pieces])
    return loads.order()


def grouped(mill: Mill, pieces_of: Callable[[int], Sequence[int]] | None = None) -> WorkOrder:
    """As a crew works: the threader that runs out of work first gets its next tube, of its own product if one waits."""
    loads, stock, pieces_of = _Loads(mill), _WaitingTubes(mill), pieces_of or mill.pieces_of
    for tube in range(mill.pinned):
        loads.add(tube, pieces_of(tube))
    while stock.queues:
        tube, threader = _next_for_a_crew(mill, loads, stock)
        stock.take(tube)
        loads.add(tube, pieces_of(tube), threader)
    return loads.order()


def _by_readiness(mill: Mill) -> list[int]:
    return sorted(range(mill.pinned, len(mill.products)), key=lambda tube: mill.problem.tubes[tube].ready_s)


class _Loads:
    """A sequence as it grows, with a rough time at which each machine is done with it."""

    def __init__(self, mill: Mill) -> None:
        self.mill = mill
        self.free_s = [machine.free_s for machine in mill.machines]
        self.products = [machine.product for machine in mill.machines]
        self._tubes: list[int] = []
        self._pieces: list[int] = []
        self._machines: list[list[int]] = [[] for _ in mill.pieces]

    def add(self, tube: int, pieces: Sequence[int], threader: int | None = None) -> None:
        mill, product, chosen = self.mill, self.mill.products[tube], []
        from_s = mill.problem.tubes[tube].ready_s + (mill.problem.tubes[tube].haul_s or 0.0)
        for stage, able in enumerate(mill.able[product]):
            work_s = sum([mill.times_s[piece][stage] for piece in pieces])
            choices = (threader,) if stage == mill.threading and threader is not None else able
            end_s, number = min([(self._end_s(each, product, from_s, work_s), each) for each in choices])
            self.free_s[number], self.products[number] = end_s, product or self.products[number]
            from_s = end_s - (work_s - mill.times_s[pieces[0]][stage]) / mill.machines[number].speed
            chosen.append(number)
        self._tubes.append(tube)
        self._pieces += pieces
        for piece in pieces:
            self._machines[piece] = chosen

    def order(self) -> WorkOrder:
        queues = [self._pieces if ordered else None for ordered in self.mill.ordered_stages()]
        return WorkOrder(self._tubes, queues, self._machines, [False] * len(self._pieces))

    def change_s(self, number: int, product: str | None) -> float:
        return self.mill.machines[number].changeovers.between_s(self.products[number], product)

    def _end_s(self, number: int, product: str | None, from_s: float, work_s: float) -> float:
        machine = self.mill.machines[number]
        start_s = machine.stops.resume(max(from_s, self.free_s[number] + self.change_s(number, product)))
        return start_s + work_s / machine.speed


class _WaitingTubes:
    """The tubes still to place: a queue for each product, the product with the oldest tube first."""

    def __init__(self, mill: Mill) -> None:
        self._mill = mill
        self.queues: dict[str | None, deque[int]] = {}
        self.work_s: dict[str | None, float] = {}
        for tube in _by_readiness(mill):
            self.queues.setdefault(mill.products[tube], deque()).append(tube)
            self.work_s[mill.products[tube]] = self.work_s.get(mill.products[tube], 0.0) + self._thread_s(tube)

    def take(self, tube: int) -> None:
        product = self._mill.products[tube]
        self.work_s[product] -= self._thread_s(tube)
        self.queues[product].popleft()
        if not self.queues[product]:
            del self.queues[product]

    def ready_s(self, product: str | None) -> float:
        return self._mill.problem.tubes[self.queues[product][0]].ready_s

    def _thread_s(self, tube: int) -> float:
        return sum([piece.thread_s for piece in self._mill.problem.tubes[tube].pieces])


def _next_for_a_crew(mill: Mill, loads: _Loads, stock: _WaitingTubes) -> tuple[int, int | None]:
    threaders = sorted(mill.at_stage[mill.threading], key=lambda n: mill.machines[n].stops.resume(loads.free_s[n]))
    for threader in threaders:
        for product in _products_for(threader, mill, loads, stock):
            if threader in mill.able[product][mill.threading] and stock.ready_s(product) <= loads.free_s[threader]:
                return stock.queues[product][0], threader
    return stock.queues[min(stock.queues, key=stock.ready_s)][0], None


def _products_for(threader: int, mill: Mill, loads: _Loads, stock: _WaitingTubes) -> Iterable[str | None]:
    """Its own product; then those that no other threader will finish soon; then those with stock enough to share."""
    if loads.products[threader] in stock.queues:
        yield loads.products[threader]
    served_s = {loads.products[other]: loads.free_s[other] for other in mill.at_stage[mill.threading]}
    yield from (product for product in stock.queues if product not in served_s)
    for product in served_s:
        if product in stock.queues:
            left_s = stock.work_s[product] + served_s[product] - loads.free_s[threader]
            if left_s > _STOCK_IN_CHANGEOVERS * loads.change_s(threader, product):
                yield product
