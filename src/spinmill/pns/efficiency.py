"""Measuring how many original samples of a chain are worth one independent draw.

Independent chains take windows of K samples, and K doubles until their averages agree. The
variance of later windows' averages then gives K sum Var(mean of s_i) / sum Var(s_i), which is the
integrated autocorrelation time of the spins, weighted by their variances.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.pns.averages import SpinAverager
from spinmill.pns.choices import random_spins
from spinmill.pns.method import MOST_SAMPLES, ChainSettings, StepCounts
from spinmill.pns.runner import ChainRunner, model_chain
from spinmill.pns.weights import DenseWeights, SparseWeights

_CHAINS = 8
# A window that is worth n independent draws underestimates the variance by about 1 / 2n.
_DRAWS_IN_A_WINDOW = 16
# One trapped spin among thousands would not show in a sum, so each spin is also judged alone, by
# the share of its variance that lies between windows. For a trapped one that is about 1.
_LARGEST_SHARE_BETWEEN = 0.3
_FEWEST_JUMPS = 30  # in a window; with fewer, agreement may only mean that no chain moved
_FEWEST_WINDOWS = 2 * _CHAINS  # whose spread gives an error
_MOST_WINDOWS = 512  # a single slow mode is then measured to 6%
_WANTED_ERROR = 0.04  # relative
_LONGEST_WINDOW = MOST_SAMPLES // (4 * _MOST_WINDOWS)


class Efficiency(NamedTuple):
    """What a chain is worth, and the work that it does for each original sample.

    If the chains have not `mixed`, an effective sample may take far more samples than is given.
    """

    samples_per_effective: float
    relative_error: float
    mixed: bool
    counts: StepCounts
    speculative_steps: float


class EfficiencyMeter:
    """Chains of one method, whose `efficiency` gets better with every call of `advance`."""

    def __init__(
        self,
        weights: SparseWeights | DenseWeights,
        settings: ChainSettings,
        lanes: int,
        rng: np.random.Generator,
    ) -> None:
        # Only a chain without blocks has the multiplicities of Metropolis.
        speculative_lanes = [] if settings.block else [lanes]
        self._chains = []
        for spins in random_spins(rng, _CHAINS, weights.variables):
            runner = ChainRunner(model_chain(weights, settings, spins, rng), settings)
            self._chains.append(SpinAverager(runner, weights.variables, speculative_lanes))
        self._samples = weights.variables
        self._means: list[NDArray[np.float64]] = []
        self._work_before = self._work()
        self._long_enough = False
        self.next_seconds = 0.0  # what the next call is likely to cost
        self.advance()

    @property
    def seconds(self) -> float:
        """The nominal seconds spent so far."""
        return sum(chain.runner.seconds for chain in self._chains)

    @property
    def finished(self) -> bool:
        """Whether more work would add nothing."""
        if not self.efficiency.mixed:
            return self._samples > _LONGEST_WINDOW
        return self.efficiency.relative_error < _WANTED_ERROR or len(self._means) >= _MOST_WINDOWS

    def advance(self) -> None:
        """Run one window of every chain, twice as long as the last if that was too short."""
        if not self._long_enough:
            self._samples *= 2  # the shorter windows are the burn-in of the longer ones
            self._forget_windows()
        seconds_before = self.seconds
        self._means += [chain.window(self._samples) for chain in self._chains]
        means = np.array(self._means)
        *counts, speculative = (self._work() - self._work_before) / (len(means) * self._samples)
        spin_variances = 1 - np.square(means.mean(axis=0))
        between = means.var(axis=0, ddof=1)
        # Once accepted, a length is given up only for more than noise could explain.
        leeway = 2 if self._long_enough else 1
        agree = (
            _DRAWS_IN_A_WINDOW * between.sum() <= leeway * spin_variances.sum()
            and (between <= leeway * _LARGEST_SHARE_BETWEEN * spin_variances + 1e-12).all()
            and leeway * StepCounts(*counts).jumps * self._samples >= _FEWEST_JUMPS
        )
        mixed = bool(agree) and len(means) >= _FEWEST_WINDOWS
        worth = _samples_per_effective(means, self._samples)
        self.efficiency = Efficiency(*worth, mixed, StepCounts(*counts), speculative)
        if agree and not self._long_enough:
            self._forget_windows()  # these were chosen for their agreement, so they would flatter
        self._long_enough = bool(agree)
        self.next_seconds = (self.seconds - seconds_before) * (1 if agree else 2)

    def _work(self) -> NDArray[np.float64]:
        rows = [[*chain.runner.counts, chain.speculative_steps.sum()] for chain in self._chains]
        return np.sum(rows, axis=0)

    def _forget_windows(self) -> None:
        self._means = []
        self._work_before = self._work()


def _samples_per_effective(means: NDArray[np.float64], samples: int) -> tuple[float, float]:
    """Return the estimate and its relative error, from the means of shape (window, spin)."""
    overall = means.mean(axis=0)
    windows = len(means)
    squares = np.square(means - overall).sum(axis=1) * windows / (windows - 1)
    spin_variance = (1 - np.square(overall)).sum()
    if min(spin_variance, squares.mean()) <= 0:  # no spin has moved
        return float(samples), math.inf
    relative_error = squares.std(ddof=1) / math.sqrt(windows) / squares.mean()
    return float(samples * squares.mean() / spin_variance), float(relative_error)
