"""The engine on a virtual clock: fed by a recorded log, or by a simulated plant."""
