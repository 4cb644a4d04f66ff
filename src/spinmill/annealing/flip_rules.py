"""The rules by which the annealer accepts a flip.

Plain Metropolis in a fixed order takes every free flip, so a spin without a field alternates for
ever, and a ring never reaches some of its states. The rule "metropolis" therefore multiplies the
probability of each *nearly free* flip by a *chance* below 1. A flip and its reverse are multiplied
alike, which keeps detailed balance. The plain twin is `flip_probability` in
tests/kernels/test_sweeps.py.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.mcmc.sweeps import FREE_FLIP_CHANCE

RULES = ("metropolis", "heat-bath", "plain-metropolis")

NEARLY_FREE = 0.003  # the largest |beta dE| of such a flip
# In a sweep so hot that all flips are nearly free, this one mixes at once.
_HOT_FLIP_CHANCE = 1 / 2


class Sweeps(NamedTuple):
    """For each sweep, its beta and the chance of a nearly free flip, which heat bath ignores."""

    betas: NDArray[np.float64]
    chances: NDArray[np.float64]

    def part(self, first: int, end: int | None = None) -> "Sweeps":
        """Return some consecutive sweeps."""
        return Sweeps(self.betas[first:end], self.chances[first:end])


def sweeps_under(rule: str, betas: NDArray[np.float64], largest_field: float) -> Sweeps:
    """Return the sweeps of a spin model whose local fields never exceed `largest_field`."""
    if rule != "metropolis":
        return Sweeps(betas.copy(), np.ones(len(betas)))
    hottest = NEARLY_FREE / 2 / largest_field if largest_field else math.inf
    chances = np.where(np.abs(betas) <= hottest, _HOT_FLIP_CHANCE, FREE_FLIP_CHANCE)
    return Sweeps(betas.copy(), chances)
