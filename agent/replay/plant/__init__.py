"""A simulated plant that knows only its tubes and the orders it gets.

It follows the message contract and shares no timing code with the line, so that it can catch the line's mistakes.
"""

from agent.replay.plant.arrivals import Arrival, arrivals
from agent.replay.plant.chance import Conditions
from agent.replay.plant.plant import Plant, Report
from agent.replay.plant.stock import Outcome, Surprise, Tube

__all__ = ["Arrival", "Conditions", "Outcome", "Plant", "Report", "Surprise", "Tube", "arrivals"]
