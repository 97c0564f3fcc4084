"""The inspectors and the office: they scrap and rework pieces, and rush and suspend tubes."""

import heapq
import math
from collections.abc import Callable
from functools import partial
from itertools import count

from agent.simulator.conditions import Conditions
from agent.simulator.floor import Floor
from agent.simulator.tubes import Json, SimulatedPiece, SimulatedTube

DECISION_NOTICES = 30
"""The office rushes, suspends or resumes a tube within this many times `notice_s`."""


class Disruptions:
    def __init__(self, floor: Floor, conditions: Conditions, send: Callable[[Json], None]) -> None:
        self._floor = floor
        self._conditions = conditions
        self._send = send
        self._agenda: list[tuple[float, int, Callable[[], None]]] = []
        self._serial = count()
        self._scrap_reported_at = -math.inf
        self._unannounced: set[SimulatedPiece] = set()
        """Pieces for rework that the agent hasn't been told of yet."""

    @property
    def owes_news(self) -> bool:
        """Whether a scrapped piece has yet to be reported."""
        return self._floor.now < self._scrap_reported_at

    @property
    def next_at(self) -> float:
        return self._agenda[0][0] if self._agenda else math.inf

    def act(self) -> None:
        """Do what is due."""
        while self.next_at <= self._floor.now:
            heapq.heappop(self._agenda)[-1]()

    def consider(self, tube: SimulatedTube) -> None:
        """Decide whether a tube that has just arrived will be rushed or suspended."""
        conditions = self._conditions
        for purpose, share, action in (
            ("rush", conditions.rush_share, self._rush),
            ("suspend", conditions.suspend_share, self._suspend),
        ):
            if share and conditions.random(purpose, tube.tube_id).random() < share:
                self._later(self._decision_s(purpose, tube), partial(action, tube))

    def inspect(self, piece: SimulatedPiece) -> None:
        """Send on a piece that a machine has just finished: to the next stage, the scrap bin, or back for rework."""
        floor, conditions = self._floor, self._conditions
        finished, stages = piece.stage - 1, floor.topology.stage_names
        names = {"tube_id": piece.tube.tube_id, "piece_id": piece.piece_id}
        if self._fails("scrap", conditions.scrap_share, piece, first_stage=0) == finished:
            floor.move(piece, "scrapped")
            floor.record.pieces_scrapped += 1
            if conditions.scrap_reported:
                self._scrap_reported_at = floor.now + conditions.notice_s
                self._later(conditions.notice_s, partial(self._send, {"type": "piece.scrapped", **names}))
        elif self._fails("rework", conditions.rework_share, piece, floor.topology.threading) == finished:
            floor.move(piece, "aside")
            random = conditions.random("rework stage", *names.values())
            piece.stage, piece.attempt = random.choice([floor.topology.threading, finished]), 2
            floor.record.pieces_reworked += 1
            self._unannounced.add(piece)
            event = {"type": "piece.rework", **names, "stage": stages[piece.stage]}
            self._later(conditions.notice_s, partial(self._release_for_rework, piece, event))
        elif piece.stage == len(stages):
            floor.move(piece, "done")
        elif piece.tube.suspended:
            floor.move(piece, "aside")
        else:
            floor.waiting[piece.stage].append(piece)

    def _fails(self, purpose: str, share: float, piece: SimulatedPiece, first_stage: int) -> int | None:
        """The stage after which a piece fails its inspection, if it does."""
        if not share or piece.attempt > 1:
            return None
        random = self._conditions.random(purpose, piece.tube.tube_id, piece.piece_id)
        return random.randrange(first_stage, len(piece.times_s)) if random.random() < share else None

    def _release_for_rework(self, piece: SimulatedPiece, event: Json) -> None:
        self._unannounced.remove(piece)
        if piece.place == "aside":
            self._send(event)
            self._put_back(piece)

    def _put_back(self, piece: SimulatedPiece) -> None:
        """Let a piece that lies aside go on, unless something still keeps it there."""
        if piece.place == "aside" and not piece.tube.suspended and piece not in self._unannounced:
            self._floor.waiting[piece.stage].append(piece)

    def _rush(self, tube: SimulatedTube) -> None:
        if tube.uncut and not tube.withdrawn:
            self._send({"type": "tube.rushed", "tube_id": tube.tube_id})

    def _suspend(self, tube: SimulatedTube) -> None:
        """The crew lifts the tube's pieces off the machines and racks, so that other work can pass."""
        if tube.tube_id in self._floor.tubes:
            tube.suspended = True
            for piece in tube.pieces.values():
                if piece.place in ("machine", "rack", "aside"):
                    self._floor.move(piece, "aside")
            self._send({"type": "tube.suspended", "tube_id": tube.tube_id, "reason": "simulated quality hold"})
            self._later(self._decision_s("resume", tube), partial(self._resume, tube))

    def _resume(self, tube: SimulatedTube) -> None:
        tube.suspended = False
        if tube.tube_id in self._floor.tubes:
            self._send({"type": "tube.resumed", "tube_id": tube.tube_id})
            for piece in tube.pieces.values():
                self._put_back(piece)

    def _decision_s(self, purpose: str, tube: SimulatedTube) -> float:
        notices = self._conditions.random(purpose, "after", tube.tube_id).uniform(0.1, DECISION_NOTICES)
        return notices * self._conditions.notice_s

    def _later(self, delay_s: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._agenda, (self._floor.now + delay_s, next(self._serial), action))
