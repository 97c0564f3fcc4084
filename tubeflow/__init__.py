"""Plan a tube line or a whole mill from Python."""

from agent.scheduling import Plan, Problem, solve

__all__ = ["Plan", "Problem", "solve"]
