"""The solver's benchmark: `python -m bench.solver --help`."""
