"""tubeflow: a line scheduler for a tube cutter and threader."""
