"""Where the pieces are: in their tube, on a machine, in a rack, set aside, or gone."""

from agent.line.model.rules import Rules
from agent.scheduling import setup_product
from agent.simulator.conditions import Conditions, breakdowns
from agent.simulator.machine import Job, SimulatedMachine
from agent.simulator.record import Misfit, MisfitKind, PlantRecord
from agent.simulator.stops import SAME_MOMENT_S
from agent.simulator.tubes import Place, SimulatedPiece, SimulatedTube


class Floor:
    """The machines, the racks between them, and the tubes on the line."""

    def __init__(self, rules: Rules, conditions: Conditions, start_at: float) -> None:
        self.rules, self.topology = rules, rules.topology
        self.now = self.start_at = start_at
        self.machines: dict[str, SimulatedMachine] = {}
        for name, spec in self.topology.machines.items():
            # Most lines without `transport` have no vehicle that could break down.
            absent = spec.kind == "haul" and rules.transport is None
            failures = iter(()) if absent else breakdowns(conditions, name, start_at)
            product = conditions.setup.get(name) or setup_product(rules.setup, spec.stage, name)
            self.machines[name] = SimulatedMachine(spec, product, failures)
        self.tubes: dict[str, SimulatedTube] = {}
        self.waiting: list[list[SimulatedPiece]] = [[] for _ in self.topology.stages]
        """For each stage, the pieces that the stage before has finished, in that order."""
        self.record = PlantRecord()

    def at_stage(self, stage: int) -> list[SimulatedMachine]:
        return [self.machines[spec.name] for spec in self.topology.at_stage[stage]]

    def rack(self, stage: int) -> list[SimulatedPiece]:
        """The pieces in the rack before a stage."""
        return [piece for piece in self.waiting[stage] if piece.place == "rack"]

    def note_misfit(self, kind: MisfitKind, machine: SimulatedMachine, job: Job) -> None:
        self.record.misfits.append(Misfit(self.now, kind, machine.name, job.tube.tube_id, job.flagged))

    def move(self, piece: SimulatedPiece, place: Place) -> None:
        """Take a piece from where it is to another place."""
        if piece.place == "machine":
            for machine in self.machines.values():
                if machine.blocked_by and machine.blocked_by.piece is piece:
                    machine.blocked_by.left_at, machine.blocked_by = self.now, None
        if place != "rack" and piece.stage < len(self.waiting) and piece in self.waiting[piece.stage]:
            self.waiting[piece.stage].remove(piece)
        piece.place, piece.since = place, self.now
        if place in ("done", "scrapped"):
            self._count_gone(piece.tube)

    def unload_one(self) -> bool:
        """Roll a finished piece off its machine, unless it is held or the next rack is full."""
        for stage, pieces in enumerate(self.waiting):
            slots = self.topology.slots[stage]
            for piece in pieces:
                held = piece.hold and stage == self.topology.threading
                if piece.place == "machine" and not held and (slots is None or len(self.rack(stage)) < slots):
                    self.move(piece, "rack")
                    return True
        return False

    def is_oversize(self, piece: SimulatedPiece) -> bool:
        limit = self.rules.buffer.size_limit
        return limit is not None and piece.size > limit

    def penalty_for(self, piece: SimulatedPiece, wait_s: float) -> float:
        """What a piece costs that has waited this long in the rack before its stage."""
        waited = wait_s > self.rules.planning.grace_s + SAME_MOMENT_S
        pays = waited and self.is_oversize(piece) and piece.stage == self.topology.threading
        return self.rules.buffer.penalty_rate * piece.size if pays else 0

    def remove(self, tube: SimulatedTube) -> list[SimulatedMachine]:
        """Take a tube off the line, and return the machines that were working on its pieces.

        A trip or changeover for it runs to its end.
        """
        tube.withdrawn = True
        del self.tubes[tube.tube_id]
        for piece in tube.pieces.values():
            if not piece.gone:
                self.move(piece, "withdrawn")
        stopped = []
        for machine in self.machines.values():
            if (activity := machine.activity) and activity.piece and activity.tube is tube:
                activity.spans = [(start, min(end, self.now)) for start, end in activity.spans if start <= self.now]
                activity.left_at, machine.activity = self.now, None
                stopped.append(machine)
        return stopped

    def _count_gone(self, tube: SimulatedTube) -> None:
        record = self.record
        record.makespan_s = self.now - self.start_at
        if all(piece.gone for piece in tube.pieces.values()):
            del self.tubes[tube.tube_id]
            tube.finished_at = self.now
            record.finished.append(tube)
            record.tubes_finished += 1
            if tube.due is not None:
                record.late_cost += tube.late_weight * max(0, self.now - tube.due)
