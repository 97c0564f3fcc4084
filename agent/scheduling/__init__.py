"""Plans for a cutter and a threader: `solve(Problem.model_validate(data))`."""

from agent.scheduling.explanation import Explanation, MachineUse, OversizePiece, explain
from agent.scheduling.johnson import johnson_order
from agent.scheduling.loading import kernels_ready, warm_up
from agent.scheduling.plan import POLICIES, Plan, PlannedPiece, PlannedTube, Policy, Progress, Step
from agent.scheduling.problem import (
    MAX_DURATION_S,
    MAX_PIECES_PER_TUBE,
    MAX_TIME_S,
    MAX_TUBES,
    Buffer,
    Changeover,
    Machine,
    Piece,
    Problem,
    Start,
    Stop,
    Tube,
    Variant,
    changeover_s,
)
from agent.scheduling.solver import solve, time_sequence
from agent.scheduling.stages import Stage, StageMachine, check_stages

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
    "check_stages",
    "explain",
    "johnson_order",
    "kernels_ready",
    "solve",
    "time_sequence",
    "warm_up",
]
