"""The worst-case posterior KL loss of a partition, which limits a subtree (Section 3.3.2).

Equations 13 and 15 have a closed form. With N members in all, c of them and a pseudocount a in a
leaf, and psi the digamma function, the loss is

    [sum of c d + max of (1 + d)] / (N + 1) - psi(N + 2) + ln(N + 1),

where d = psi(c + 1) - ln(c + a), and the sum and the maximum are over the leaves.

It depends on the leaves only through how many hold each count. So a growing subtree keeps that
histogram and a running sum, and pays a few operations for each split.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import digamma

from spinmill.simd.compiling import inlined, kernel

_PSI = 0
_LOG = 1


def digamma_table(population: int) -> NDArray[np.float64]:
    """Return psi(c + 1) and ln(c), with 0 for ln(0), in row c, for c up to `population` + 1."""
    counts = np.arange(population + 2)
    return np.stack([digamma(counts + 1), np.log(np.maximum(counts, 1))], axis=1)


@inlined
def tally_leaf(histogram: Any, count: int, change: int, table: Any) -> float:
    """Add (`change` = 1) or remove (-1) a leaf of `histogram`; return the change in `count_sum`."""
    histogram[count] += change
    return change * count * (table[count, _PSI] - table[count, _LOG])


@kernel
def eval_kl_cost(histogram: Any, lowest: int, count_sum: float, total: int, table: Any) -> float:
    """Return the worst-case posterior KL loss in nats: evalKLCost of Algorithm 4.

    It changes nothing. Its plain twin is `eval_kl_cost` in tests/sss/plain.py.

    Parameters
    ----------
    histogram : int64 (total + 1,)
        Entry c is the number of leaves that hold c members.
    lowest
        The smallest count of any leaf. Those leaves share the pseudocount (equation 20).
    count_sum
        The sum over the leaves of c (psi(c + 1) - ln c), as `tally_leaf` keeps it.
    total
        N, the number of members.
    table : float64 (at least total + 2, 2)
        From `digamma_table`.
    """
    log_smoothed = np.log(lowest + 1 / histogram[lowest])
    count_sum += histogram[lowest] * lowest * (table[lowest, _LOG] - log_smoothed)
    # The worst prior puts its one pseudocount on a leaf of the lowest or second-lowest count.
    worst = table[lowest, _PSI] - log_smoothed
    for count in range(lowest + 1, total + 1):
        excess = table[count, _PSI] - table[count, _LOG]
        if histogram[count] or excess <= worst:
            worst = max(worst, excess)
            break
    return (count_sum + 1 + worst) / (total + 1) - table[total + 1, _PSI] + table[total + 1, _LOG]


def kl_cost_of_counts(counts: NDArray[np.int64]) -> float:
    """Return `eval_kl_cost` for a partition whose leaves hold these numbers of members."""
    total = int(counts.sum())
    table = digamma_table(total)
    count_sum = counts @ (table[counts, _PSI] - table[counts, _LOG])
    histogram = np.bincount(counts, minlength=total + 1)
    return eval_kl_cost(histogram, counts.min(), count_sum, total, table)
