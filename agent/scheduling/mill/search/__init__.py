"""The Python side of the search for mills: it packs a problem, and shares the work among the kernels."""
