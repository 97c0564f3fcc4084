"""A simulated plant that knows only its tubes and the orders it gets.

It follows the message contract and shares no timing code with the line, so that it can catch the line's mistakes.
"""

from agent.simulator.arrivals import Arrival, arrivals
from agent.simulator.chance import Conditions
from agent.simulator.plant import Plant, Report
from agent.simulator.stock import Outcome, Surprise, Tube

__all__ = ["Arrival", "Conditions", "Outcome", "Plant", "Report", "Surprise", "Tube", "arrivals"]
