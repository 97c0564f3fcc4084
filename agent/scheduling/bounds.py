"""Lower bounds that take no search."""

from agent.scheduling.johnson import Profile
from agent.scheduling.problem import Start


def makespan_bound_s(ordered: list[Profile], start: Start) -> float:
    """The makespan of Algorithm 1's order with every other rule dropped."""
    cutter_s, threader_s = start.cutter_free_s, start.threader_free_s
    for job in ordered:
        threader_s = max(threader_s, cutter_s + job.head_s) + job.thread_s
        cutter_s += job.cut_s
    return threader_s
