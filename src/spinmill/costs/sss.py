"""The costs of state space sampling, from which `spinmill.sss.budget` sizes a run.

All are rough, rounded figures for one core of the processor named in docs/performance.md. They only
have to be right to a factor of about two.
"""

# Seconds, beside the heuristic's own work.
SECONDS_PER_CALL = 4e-4  # preparing the clamped model, and Python's share of extending the tree
SECONDS_PER_MEMBER = 3e-7  # sorting one state of a population down the new subtree
SECONDS_PER_DRAW = 5e-5  # walking down a tree that needs no extension
SECONDS_PER_EXACT_VARIABLE = 1e-4  # sampling one variable of an exact block, in each draw

# The rest are nanoseconds for each member of a population and each free variable.
# One sweep of dwave-samplers' or OpenJij's annealer, neither of which is vectorised.
SCALAR_SWEEP_NANOSECONDS = 20
# Those two libraries' default for `num_sweeps`.
SCALAR_DEFAULT_SWEEPS = 1000


def annealing_nanoseconds(size: int, degree: float, sweeps: int) -> float:
    """Return the built-in annealer's cost, by the quicker of its sparse and dense kernels."""
    start_and_read_out = 3
    sparse_sweep = 0.3 + 0.06 * degree
    dense_sweep = 0.4 + 0.01 * size
    return start_and_read_out + sweeps * min(sparse_sweep, dense_sweep)


def unknown_heuristic_nanoseconds(degree: float) -> float:
    """Return the cost assumed of any other heuristic: about that of the built-in local search."""
    return 80 + 6 * degree
