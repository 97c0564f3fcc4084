"""What should happen next: stating the waiting tubes as a problem, and adopting a plan."""

from agent.line.planning.request import PlanRequest, Solution

__all__ = ["PlanRequest", "Solution"]
