"""Plans for a line of one cutter and one threader, or for a whole mill: `solve(Problem.model_validate(data))`."""

from agent.scheduling.classic.johnson import johnson_order
from agent.scheduling.explanation import Explanation, MachineUse, OversizePiece
from agent.scheduling.limits import MAX_DURATION_S, MAX_PIECES_PER_TUBE, MAX_TIME_S, MAX_TUBES
from agent.scheduling.loading import kernels_ready, warm_up
from agent.scheduling.mill.explanation import explain_mill_sequence
from agent.scheduling.mill.solver import sequence_mill
from agent.scheduling.plan import POLICIES, Operation, Plan, PlannedPiece, PlannedTube, Policy, Progress
from agent.scheduling.problem import (
    Buffer,
    Changeover,
    Machine,
    Piece,
    Problem,
    Stop,
    Tube,
    Variant,
    changeover_s,
)
from agent.scheduling.solver import explain, solve, time_sequence
from agent.scheduling.stages import (
    Stage,
    StageMachine,
    check_rule_names,
    check_stages,
    product_fault,
    setup_product,
    times_fault,
)
from agent.scheduling.start import MillStart, Start
from agent.scheduling.steps import MillSequence, MillStep, Step

__all__ = [
    "MAX_DURATION_S",
    "MAX_PIECES_PER_TUBE",
    "MAX_TIME_S",
    "MAX_TUBES",
    "POLICIES",
    "Buffer",
    "Changeover",
    "Explanation",
    "Machine",
    "MachineUse",
    "MillSequence",
    "MillStart",
    "MillStep",
    "Operation",
    "OversizePiece",
    "Piece",
    "Plan",
    "PlannedPiece",
    "PlannedTube",
    "Policy",
    "Problem",
    "Progress",
    "Stage",
    "StageMachine",
    "Start",
    "Step",
    "Stop",
    "Tube",
    "Variant",
    "changeover_s",
    "check_rule_names",
    "check_stages",
    "explain",
    "explain_mill_sequence",
    "johnson_order",
    "kernels_ready",
    "product_fault",
    "sequence_mill",
    "setup_product",
    "solve",
    "time_sequence",
    "times_fault",
    "warm_up",
]
