"""What the parts of the ground-state search cost, on one thread.

The figures are rough ones for a core with AVX-512. They only set how much work the search does by
default, and how it shares that work between its parts.
"""

# One update of one replica in an anneal: a constant, and so much for each neighbour.
UPDATE_NANOSECONDS = 0.35
UPDATE_NANOSECONDS_PER_NEIGHBOUR = 0.012

# A step of tabu search scans every variable, and then updates the neighbours of one.
TABU_STEP_NANOSECONDS = 30
TABU_NANOSECONDS_PER_VARIABLE = 0.15
TABU_NANOSECONDS_PER_NEIGHBOUR = 1
