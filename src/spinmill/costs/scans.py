"""The costs of an exact scan, in CPU seconds, measured on one core with AVX2."""

# Listing one state's weight at one beta, with its share of the Walsh-Hadamard transform.
LISTED_STATE_SECONDS = 1e-7
# Drawing one variable of one exact draw, and adding it to the energy, magnetisation and overlap.
DRAWN_VALUE_SECONDS = 1.5e-8
# What population annealing's default effort comes to. A slower exact scan has to be asked for.
CHEAP_SCAN_SECONDS = 20.0
