"""Decoding, line state and dispatch behind one interface: steps in, effects out."""

from agent.engine.engine import Engine
from agent.engine.lockstep import Lockstep, Reply
from agent.engine.steps import (
    ClockStepped,
    Confirmed,
    Effects,
    Link,
    LogEnded,
    Planned,
    Refusal,
    Rejected,
    Replan,
    Restored,
    Started,
    Step,
    Tick,
)
from agent.engine.virtual import VirtualDriver

__all__ = [
    "ClockStepped",
    "Confirmed",
    "Effects",
    "Engine",
    "Link",
    "Lockstep",
    "LogEnded",
    "Planned",
    "Refusal",
    "Rejected",
    "Replan",
    "Reply",
    "Restored",
    "Started",
    "Step",
    "Tick",
    "VirtualDriver",
]
