"""Where the rungs stand on a path. A rung's *position* is an `AnnealingPlan`'s progress there."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

Reals = NDArray[np.float64]

# Round trips for each unit of work are most frequent at about this barrier between two rungs.
_BARRIER_PER_RUNG = 0.5
_LEAST_BARRIER = 1e-3


def barriers(rejection_rates: Reals) -> Reals:
    """Return the rejection rates that many close rungs would add up to, between each two rungs.

    A rate saturates at 1 however far apart the rungs are. For normal energies it is erf(s / 2),
    where s is the deviation of the step, and the barrier is s / sqrt(pi).
    """
    deviations = 2 * special.erfinv(np.minimum(rejection_rates, 0.9999))
    return np.maximum(deviations / math.sqrt(math.pi), _LEAST_BARRIER)


def equal_barriers(
    positions: Reals, between: Reals, stops: Reals, rungs: int | None, most_rungs: int
) -> Reals:
    """Return positions that include 0 and `stops`, with about equal barriers between them.

    `between` has the barrier between each two of the present `positions`.
    """
    climbed = np.append(0, np.cumsum(between))
    fixed = np.union1d(0.0, stops)
    heights = np.interp(fixed, positions, climbed)
    wanted = rungs or min(math.ceil(heights[-1] / _BARRIER_PER_RUNG) + 1, most_rungs)
    gaps = np.ones(len(fixed) - 1, int)
    for _ in range(wanted - len(fixed)):
        gaps[(np.diff(heights) / gaps).argmax()] += 1
    added = [
        np.linspace(low, high, count + 1)[1:-1]
        for low, high, count in zip(heights, heights[1:], gaps, strict=False)
    ]
    return np.union1d(fixed, np.interp(np.concatenate(added), climbed, positions))
