"""What the parts of the method `certified` cost, in CPU seconds.

Origin, unless another is given: timed on one core of an AMD Zen 3 (AVX2), on lattices of 200 to
10,000 spins and on dense models of 100 to 800. The machine was busy with other work, so on a quiet
one a run ends somewhat before its budget.
"""

from typing import Any

# The models lie in a later layer.
Model = Any

# Unit: seconds for each entry of a message, in one forward and backward pass.
ENTRY_SECONDS = 1.2e-8
# Unit: seconds more for each such entry and each table that its mini-bucket adds up.
INPUT_SECONDS = 2.8e-9
# Unit: seconds for each mini-bucket, however small, in such a round.
MINI_BUCKET_SECONDS = 8e-7
# Unit: seconds for each entry of a shift, in such a round.
SHIFT_SECONDS = 6e-8
# Unit: bytes for each entry of a message. Origin: two float64 and one int32.
ENTRY_BYTES = 20
# Unit: seconds for each variable and each pair, to choose the mini-buckets once.
LAYOUT_SECONDS = 3e-5
# Unit: products of the couplings with a vector, in the bounds on a typical model's spectrum and
# mixing.
BOUND_PRODUCTS = 150
# Unit: seconds for each cube of the size, in the dense eigenvalue solver.
EIGENVALUE_SECONDS = 1.5e-10
# Unit: times that cost, with the eigenvectors too. Origin: LAPACK's counts of operations.
EIGENVECTOR_FACTOR = 3

# Unit: seconds that the interpreter adds to a batch of weights, and to one trace.
BATCH_SECONDS = 5e-4
TRACE_SECONDS = 1.5e-5
# Unit: draws from the proposal in one batch. Origin: fewer than the smallest leave vectors half
# empty, and more than the largest push a batch's rows out of the first-level cache.
SMALLEST_BATCH = 32
LARGEST_BATCH = 2048
# Unit: variables times draws. Origin: 20 MB of states and random numbers.
BATCH_BITS = 1 << 22

# Unit: runs. Origin: with fewer, a bet leaves an interval about a nat wide or more.
FEWEST_HEATING_RUNS = 32
# Unit: sweeps. Origin: proving this many takes about as long as running them a few times.
MOST_BURN_IN_SWEEPS = 20_000


def product_seconds(model: Model) -> float:
    """Return the cost of multiplying a vector by the couplings, and of a function of the result."""
    return 2e-8 * model.size + 3e-9 * len(model.pairs) + 2e-5


def sweep_seconds(model: Model) -> float:
    """Return the cost of one heat-bath sweep of one chain, among a vector of chains."""
    site = 3e-9 if model.size < 1 << 16 else 5.5e-9  # larger states miss the cache
    return site * model.size + 3e-10 * len(model.pairs) + 3e-8


def step_seconds(model: Model) -> float:
    """Return the cost of one heat-bath update of a random site."""
    return 4e-9 + 1e-9 * len(model.pairs) / model.size


def draw_seconds(model: Model, mini_buckets: int, scope_variables: int, entries: int) -> float:
    """Return the cost of one draw from the mini-bucket proposal, with its weight."""
    lookup = 2e-9 if entries < 1 << 22 else 4e-9  # larger tables miss the cache
    own_terms = 4.5e-9 * model.size + 3e-10 * len(model.pairs)
    return own_terms + lookup * mini_buckets + 1e-10 * scope_variables + 1.5e-7
