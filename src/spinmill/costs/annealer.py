"""What the annealer's kernels cost, in nanoseconds on one thread.

They were timed on an AMD Zen 3 with AVX2, on lattices, random graphs and complete graphs. They
choose among kernels that all follow the same rule, and size the compiled calls.
"""

# An update of one spin in 256 replicas of one bit each, and each of that spin's bonds.
BIT_UPDATE = 25.0
BIT_BOND = 0.6
# A replica that the bit kernel has to finish alone.
BIT_REPLICA_ALONE = 20.0

# An update of one spin in 64 replicas of one byte each, and each term of its field, by kernel.
BYTE_UPDATE = {"integer": 25.0, "sparse": 55.0, "dense": 55.0, "digits": 65.0, "precise": 70.0}
BYTE_TERM = {"integer": 0.5, "sparse": 2.0, "dense": 1.6, "digits": 0.5, "precise": 14.0}
# Making the digit tables, for each pair of variables.
DIGIT_TABLE_PAIR = 300.0

# An update of one spin in 64 replicas by patterns, and for each 16 patterns a lookup and a table.
PATTERN_UPDATE = 14.0
PATTERN_LOOKUP = 1.0
PATTERN_TABLE = 12.0

# An update of one replica that keeps its fields, a flip, and each field that a flip changes.
FIELD_UPDATE = 3.0
FIELD_FLIP = 8.0
FIELD_TERM = {"sparse": 0.8, "dense": 0.2}
# The share of updates that flip, over a typical anneal.
TYPICAL_FLIP_RATE = 0.25
