"""Plan a tube line or a whole mill, replay its logs, or run it in step with a simulation.

    import tubeflow

    problem = tubeflow.read_cut_list("cut-list.csv", config="line.toml")
    plan = tubeflow.solve(problem, time_limit_s=2)
    print(plan)
    tubeflow.gantt(problem, plan).save("plan.svg")

Every name that ends in `_s` is in seconds. A plan's times count from 0, and names that end in `at` are epoch seconds.
"""

from pydantic import ValidationError

from agent.config import Config, load_config
from agent.engine import Lockstep, Reply
from agent.errors import ConfigError, InputError
from agent.planning_files import read_cut_list
from agent.scheduling import (
    Buffer,
    Changeover,
    Explanation,
    MillStart,
    Operation,
    Piece,
    Plan,
    Problem,
    Stage,
    StageMachine,
    Start,
    Stop,
    Tube,
    explain,
    warm_up,
)
from tubeflow.charts import GanttChart, gantt
from tubeflow.planning import solve
from tubeflow.replaying import ReplayResult, replay

__all__ = [
    "Buffer",
    "Changeover",
    "Config",
    "ConfigError",
    "Explanation",
    "GanttChart",
    "InputError",
    "Lockstep",
    "MillStart",
    "Operation",
    "Piece",
    "Plan",
    "Problem",
    "ReplayResult",
    "Reply",
    "Stage",
    "StageMachine",
    "Start",
    "Stop",
    "Tube",
    "ValidationError",
    "explain",
    "gantt",
    "load_config",
    "read_cut_list",
    "replay",
    "solve",
    "warm_up",
]
