"""The line of one cutter and one threader: Algorithm 1, the dynamic programs, and the search around them."""
