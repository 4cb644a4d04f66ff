"""What the sampling engine's paths and moves cost, and how much work a call does by default.

The unit is the nanosecond of `costs.sweeps`, for one replica. Each figure was measured as a ratio
to the sparse sweep kernel, on one processor with AVX2.
"""

# A sweep of the penalty path, besides the terms of its objective.
PENALTY_PER_SPIN = 0.6
PENALTY_PER_MEMBERSHIP = 0.3
# Its pair flips cost this many sweeps more.
PAIR_FLIPS_IN_SWEEPS = 2.0
# A sweep of the reference path, besides its terms.
REFERENCE_PER_SPIN = 0.5
REFERENCE_PER_COMPONENT = 1.5
# One mean-field sweep from one start.
MEAN_FIELD_PER_SPIN = 1.0
MEAN_FIELD_PER_TERM = 0.06
# One Wolff update near a square lattice's transition, and summing the energies afresh after it. The
# passes over the pairs grow in number as the side, the root of the size. Cold, it takes half.
WOLFF_PER_PAIR = 0.3
WOLFF_PER_PAIR_AND_SIDE = 0.0045
# Offering every fixed set its flip.
SET_FLIP_PER_SET = 0.35
SET_FLIP_PER_MEMBER = 0.01
SET_FLIP_PER_TERM = {"single": 0.015, "double": 0.1}
# Finding those sets with SciPy, for all replicas together.
SET_SEARCH = 1e7
SET_SEARCH_PER_PAIR = 5e3
# Offering an exchange between two rungs, and adding to the sums behind log Z.
EXCHANGE = 3.0
EXCHANGE_PER_SPIN = 0.02

# The Python around one compiled call, and the longest that such a call may keep Ctrl-C waiting.
PYTHON_PER_CALL = 1e4
LONGEST_CALL = 5e7
# The Python and NumPy of one snapshot by the observers.
PYTHON_PER_SNAPSHOT = 4e4

# The most work that a round does unless the user sets it, and the seconds that this took with AVX2.
DEFAULT_WORK = 1e10
SECONDS_PER_UNIT = 2.7e-9
