"""What the parts of the ground-state search cost, on one thread.

The figures are rough; those of tabu search are for a core with AVX-512. They only set how much
work the search does by default, and how it shares that work between its parts.
"""

# A step of tabu search scans every variable, and then updates the neighbours of one.
TABU_STEP_NANOSECONDS = 30
TABU_NANOSECONDS_PER_VARIABLE = 0.15
TABU_NANOSECONDS_PER_NEIGHBOUR = 1

# An exact combination of four states, timed on sparse graphs with an AMD Zen 3 and AVX2.
COMBINATION_SECONDS = 1e-3
COMBINATION_SECONDS_PER_PAIR = 2e-7
