"""The physics of the line: when a machine can start an operation, and where a piece goes after it."""

import math
from collections import deque
from collections.abc import Callable

from agent.line.model.calendar import Calendar
from agent.line.model.orders import MACHINES
from agent.line.model.rules import Rules
from agent.scheduling import Machine
from agent.simulator.chance import Conditions, breakdowns
from agent.simulator.station import Job, Station, Work
from agent.simulator.stock import SLACK_S, Outcome, Piece, Surprise, Tube

SURPRISES_KEPT = 100


class Floor:
    """Three machines, the buffer between two of them, and the tubes on the line."""

    def __init__(
        self, rules: Rules, conditions: Conditions, start_at: float, report: Callable[[Station], None]
    ) -> None:
        self.now = self.start_at = start_at
        self.stations = {machine: Station(machine, breakdowns(conditions, machine, start_at)) for machine in MACHINES}
        if rules.transport is None:
            self.stations["vehicle"] = Station("vehicle", iter(()))  # Most such lines have no vehicle to break down.
        self.tubes: dict[str, Tube] = {}
        self.buffer: list[Piece] = []
        self.on_cutter: Piece | None = None
        """A piece that is cut and hasn't left."""
        self.outcome = Outcome()
        self.finished: list[Tube] = []
        self.surprises: deque[Surprise] = deque(maxlen=SURPRISES_KEPT)
        self._rules = rules
        self._conditions = conditions
        self._calendar = Calendar(rules)
        self._report = report
        self._last_cut: Tube | None = None

    def finish_work(self, station: Station) -> bool:
        """End the work in hand if its time is up."""
        work = station.work
        if work is None or work.ends_at > self.now:
            return False
        station.work = None
        if work.action == "haul":
            work.tube.at_cutter = self.now
            station.work = Work("return", work.tube, None, self._ends_at(work.tube.return_s, "return", work.tube))
        elif work.piece and work.action == "cut":
            work.piece.cut_end = self.now
            self.on_cutter = work.piece
        elif work.piece:
            work.piece.thread_end = self.now
            work.tube.threaded.append(work.piece)
            self._count_threaded(work.tube)
        if work.action not in ("changeover", "return"):
            self._report(station)
        return True

    def clear_cutter(self) -> bool:
        """Move a cut piece into the buffer, unless it is held or every slot is full."""
        piece, slots = self.on_cutter, self._rules.buffer.slots
        if piece is None or piece.hold or (slots is not None and len(self.buffer) >= slots):
            return False
        piece.left_at, self.on_cutter = self.now, None
        self.buffer.append(piece)
        return True

    def next_job(self, station: Station) -> Job | None:
        """The job that a free machine turns to now, without the work that is done already."""
        station.wait_until = math.inf
        if station.work or station.down or (station.machine == "cutter" and self.on_cutter):
            return None
        while station.jobs and self._is_spent(station.machine, station.jobs[0]):
            station.jobs.popleft()
        return station.jobs[0] if station.jobs and self._has_come(station, station.jobs[0].start_at) else None

    def start_work(self, station: Station, job: Job) -> bool:
        """Start the job's next operation if the line allows it."""
        if station.machine == "vehicle":
            return self._start_haul(station, job.tube)
        if not job.begun:
            job.begun = True
            if self._start_changeover(station, job):
                return True
        return self._start_cut(station, job) if station.machine == "cutter" else self._start_thread(station, job)

    def remove(self, tube: Tube) -> None:
        """Take a tube off the line with its pieces. A trip or changeover for it runs to its end."""
        tube.withdrawn = True
        del self.tubes[tube.tube_id]
        self.buffer = [piece for piece in self.buffer if piece.tube is not tube]
        if self.on_cutter and self.on_cutter.tube is tube:
            self.on_cutter = None
        for station in self.stations.values():
            if station.work and station.work.tube is tube and station.work.piece:
                station.work = None
                self._report(station)

    @staticmethod
    def _is_spent(machine: Machine, job: Job) -> bool:
        if machine == "vehicle":
            return job.tube.withdrawn or job.tube.haul_s is None or job.tube.haul_start is not None
        while job.items and job.items[0].piece.started_on(machine):
            job.items.popleft()
        return job.tube.withdrawn or not job.items

    def _has_come(self, station: Station, at: float) -> bool:
        if at > self.now:
            station.wait_until = at
        return at <= self.now

    def _may_start(self, station: Station, not_before: float, nominal_s: float) -> bool:
        """Whether the time has come and the work should end before the next stop. Work that runs late goes on."""
        if not self._has_come(station, not_before):
            return False
        for stop in self._calendar.between(self.now, self.now + nominal_s + 1):
            overlaps = stop.start + SLACK_S < self.now + nominal_s and self.now < stop.end - SLACK_S
            if overlaps and stop.machine == station.machine:
                return self._has_come(station, stop.end)
        return True

    def _ends_at(self, nominal_s: float, action: str, tube: Tube, piece_id: str = "") -> float:
        return self.now + self._conditions.actual_s(nominal_s, action, tube.tube_id, piece_id)

    def _begin(self, station: Station, work: Work) -> bool:
        station.work = work
        station.product = work.tube.product or station.product
        if work.action != "changeover":
            self._report(station)
        return True

    def _start_haul(self, vehicle: Station, tube: Tube) -> bool:
        haul_s = tube.haul_s or 0
        if not self._may_start(vehicle, tube.ready_at, haul_s):
            return False
        tube.haul_start = self.now
        return self._begin(vehicle, Work("haul", tube, None, self._ends_at(haul_s, "haul", tube)))

    def _start_changeover(self, station: Station, job: Job) -> bool:
        """Change over as the machine needs. No crew cuts with the wrong setup because an order says so."""
        before, after = station.product, job.tube.product
        needed_s = 0.0
        if before and after and before != after:
            rules = (rule for rule in self._rules.changeovers if rule.machine == station.machine)
            fitting = (rule for rule in rules if (rule.from_ or before, rule.to or after) == (before, after))
            needed_s = next((rule.duration_s for rule in fitting), 0.0)
        if job.order_id and needed_s != (job.changeover["duration_s"] if job.changeover else 0):
            self.surprises.append(Surprise(self.now, "wrong changeover", station.machine, job.tube.tube_id))
        if not needed_s:
            return False
        ends_at = self._ends_at(needed_s, f"{station.machine} changeover", job.tube)
        return self._begin(station, Work("changeover", job.tube, None, ends_at))

    def _start_cut(self, cutter: Station, job: Job) -> bool:
        item, tube = job.items[0], job.tube
        piece = item.piece
        if tube.at_cutter is None or not self._may_start(cutter, max(item.start_at, tube.at_cutter), piece.cut_s):
            return False
        last = self._last_cut
        if last and last is not tube and last.half_cut and not last.withdrawn:
            self.surprises.append(Surprise(self.now, "interleaved", "cutter", tube.tube_id))
        piece.cut_start, piece.hold, self._last_cut = self.now, item.hold, tube
        return self._begin(cutter, Work("cut", tube, piece, self._ends_at(piece.cut_s, "cut", tube, piece.piece_id)))

    def _start_thread(self, threader: Station, job: Job) -> bool:
        item = job.items[0]
        piece = item.piece
        if piece.cut_end is None or not self._may_start(threader, item.start_at, piece.thread_s):
            return False
        if piece.left_at is None:
            piece.left_at, self.on_cutter = self.now, None
        else:
            self.buffer.remove(piece)
            self._pay_for_wait(piece, self.now - piece.left_at)
        piece.thread_start = self.now
        ends_at = self._ends_at(piece.thread_s, "thread", job.tube, piece.piece_id)
        return self._begin(threader, Work("thread", job.tube, piece, ends_at))

    def _pay_for_wait(self, piece: Piece, wait_s: float) -> None:
        buffer = self._rules.buffer
        if wait_s > SLACK_S and buffer.size_limit is not None and piece.size > buffer.size_limit:
            self.outcome.buffer_penalty += buffer.penalty_rate * piece.size

    def _count_threaded(self, tube: Tube) -> None:
        self.outcome.makespan_s = self.now - self.start_at
        if tube.finished:
            del self.tubes[tube.tube_id]
            self.finished.append(tube)
            self.outcome.tubes_finished += 1
            if tube.due is not None:
                self.outcome.late_cost += tube.late_weight * max(0, self.now - tube.due)
