"""The search's hot loops, compiled with Numba. Nothing imports this package until a search needs it."""
