"""What the steps of a Metropolis, rejection-free or PNS chain cost.

All times are nanoseconds on one core, rounded from timings of the kernels in `spinmill.pns`. They
decide how far apart draws can be afforded, and how long a compiled call is.
"""

# One step, apart from what it does to the fields and rates.
PROPOSAL_NS = 8  # drawing a variable and testing its flip
ACCEPTED_PROPOSAL_NS = 10  # the mispredicted branch, and logging the move
MULTIPLICITY_NS = 50  # drawing a multiplicity and the uniform that chooses the jump
SET_MEMBER_NS = 3  # putting one variable into a new partial neighbor set

# Dense weights, for each variable of the model.
DENSE_FIELD_NS = 0.1  # updating its field after a flip
DENSE_RATE_NS = 0.3  # updating its field and its rate in one pass

# Sparse weights.
SPARSE_FIELD_NS = 2  # updating one neighbor's field
SPARSE_RATE_NS = 10  # one exponential
TREE_DESCENT_NS = 5  # one level of the sum tree, on the way down to the chosen jump
TREE_UPDATE_NS = 1  # one level, on the way up from a changed rate

# Where dense weights overtake sparse ones: the dense entries that cost as much as one sparse
# neighbor, which is more when the neighbor's rate has to be recomputed too.
DENSE_ENTRIES_PER_FIELD = 8
DENSE_ENTRIES_PER_RATE = 56
