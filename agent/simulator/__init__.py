"""A simulated plant that knows only its tubes and the orders it gets.

It follows the message contract and has timing code of its own, so that it can catch the line's mistakes. It takes only
the layout and the dates of the stops from the line's model.
"""

from agent.simulator.arrivals import Arrival, arrivals
from agent.simulator.conditions import Conditions, ReportLevel
from agent.simulator.plant import Plant, PlantEvent
from agent.simulator.record import PlantRecord

__all__ = ["Arrival", "Conditions", "Plant", "PlantEvent", "PlantRecord", "ReportLevel", "arrivals"]
