"""A model at one beta, with what is known of its Z apart from the runs that count."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.errors import Error
from spinmill.mcmc.basins import (
    STARTS_AT_ONCE,
    Basins,
    explore,
    missed_share,
    relaxed,
    softest_modes,
)
from spinmill.mcmc.paths import BetaPath
from spinmill.model.model import Model, energy_bound, field_bounds
from spinmill.stats.runs import Pool
from spinmill.stats.weights import normalised
from spinmill.work import Work

_CHECKED_STATES = 1024
# By Markov's inequality, an estimate of Z is this many nats too high less than once in 1000 times.
_MARKOV_MARGIN = 7.0
# Basins are explored where some variable of a dense model is coupled this much more than most.
_INFLUENTIAL = 1.5
_SPARSE_PAIRS_PER_VARIABLE = 4
_EXPLORING_STEPS = 6
# A range of energies is missed if it falls this many standard errors below this share of its due.
_SIGMAS = 3.0
_TOLERANCE = 0.7
_NEGLIGIBLE = 0.1  # nats


class _EnergyRange(NamedTuple):
    """The states between two energies, and what a trial has shown them to weigh at least."""

    low: float
    high: float
    log_weight: float


class Target:
    """The engine works on `model`, which is in spins and has lost its `offset`.

    Attributes
    ----------
    rounding
        A bound on the rounding error of log Z.
    least_log_z
        The most that a trial run has shown log Z to be, all but surely.
    plain_path
        The `BetaPath` to this target.
    """

    def __init__(self, model: Model, beta: float, rng: np.random.Generator) -> None:
        spin = model.to_spin()
        bound = energy_bound(spin)
        if abs(beta) * bound > 1e150 or bound > 1e300:
            raise Error(
                "the energies, or beta times them, are too large to anneal; scale them down"
            )
        self.model = Model(spin.linear, spin.pairs, spin.couplings) if spin.offset else spin
        self.offset = spin.offset
        self.beta = beta
        self.rounding = 4 * math.ulp(abs(beta) * bound + model.size)
        self.plain_path = BetaPath(self.model, beta)
        self._tie = 1e-12 * bound
        self._rng = rng
        self._starts: NDArray[np.float64] | None = None
        self._basins: dict[float, Basins] = {}
        self.least_log_z = -math.inf
        self._energy_ranges: list[_EnergyRange] = []

    def basins(self, beta: float) -> Basins:
        """Return the model's mean-field states at a beta of the target's sign."""
        if beta not in self._basins:
            with Work("looking for basins", 0) as work:
                if self._starts is None:
                    self._starts = self._find_starts(work)
                self._basins[beta] = relaxed(self.model, beta, self._starts, work)
        return self._basins[beta]

    def _find_starts(self, work: Work) -> NDArray[np.float64]:
        modes = softest_modes(self.model, self.beta, self._rng, work)
        bounds = field_bounds(self.model)
        is_dense = len(self.model.pairs) > _SPARSE_PAIRS_PER_VARIABLE * self.model.size
        if not (is_dense and bounds.max() > _INFLUENTIAL * np.median(bounds)):
            return modes
        basins = relaxed(self.model, self.beta, modes, work)
        basins = explore(self.model, self.beta, basins, _EXPLORING_STEPS, 2 * STARTS_AT_ONCE, work)
        return np.hstack([modes, basins.heaviest(2 * STARTS_AT_ONCE)])

    def remember(self, trial: Pool) -> None:
        """Keep what a trial run has found, to hold it against the runs that count."""
        least = trial.log_z[0] - min(3 * trial.margin + _NEGLIGIBLE, _MARKOV_MARGIN)
        self.least_log_z = max(self.least_log_z, least)
        energies = self.model.energy(_some_states(trial))
        # A run that was caught in a poor phase has states, but no weight.
        weights = np.repeat(normalised(trial.log_weights), len(energies) // len(trial.runs))
        first, third = np.quantile(energies, [0.25, 0.75], method="inverted_cdf", weights=weights)
        for low, high in (-math.inf, first), (third, math.inf):
            share = np.average((low <= energies) & (energies <= high), weights=weights)
            log_weight = trial.log_z[0] - min(1.5 * trial.margin, _MARKOV_MARGIN) + math.log(share)
            self._energy_ranges.append(_EnergyRange(low, high, log_weight))
        best = trial.runs[int(trial.log_weights.argmax())].spins[:STARTS_AT_ONCE]
        with Work("looking for basins", 0) as work:
            new = relaxed(self.model, self.beta, best.T, work)
        self._basins[self.beta] = Basins.joined([self.basins(self.beta), new])

    def missed_weight(self, pool: Pool, beta: float) -> str:
        """Return the evidence, if there is any, that runs missed states of real weight."""
        spins = _some_states(pool)
        if missed := missed_share(self.basins(beta), pool.log_z[0], spins):
            return (
                f"they missed states that weigh at least {missed:.0%} of the Z that they found, "
                "as happens at a first-order transition"
            )
        bound = self.basins(beta).log_weights.max()
        if pool.log_z[0] + 2 * pool.margin + self.rounding + _NEGLIGIBLE < bound:
            return "their Z is below what mean-field theory proves it to be at least"
        if beta == self.beta and self._contradicts_a_trial(pool, spins):
            return "they missed states that a trial run found on another path"
        return ""

    def _contradicts_a_trial(self, pool: Pool, spins: NDArray[np.int8]) -> bool:
        """Whether the runs hold less weight than a trial did, in all or in a range of energies.

        At a first-order transition one path may find only the hot phase, and another only the cold.
        """
        highest = pool.log_z[0] + pool.margin + self.rounding
        if highest < self.least_log_z:
            return True
        if not self._energy_ranges:
            return False
        energies = self.model.energy(spins)
        draws = min(len(spins), pool.families)
        for low, high, log_weight in self._energy_ranges:
            due = _TOLERANCE * math.exp(min(log_weight - highest, 0)) * draws
            seen = ((low - self._tie <= energies) & (energies <= high + self._tie)).mean() * draws
            if seen < due - _SIGMAS * math.sqrt(due):
                return True
        return False

    def judge(self, pool: Pool, beta: float) -> Pool:
        """Return the pool, with any missed weight as its fault."""
        pool.fault = pool.fault or self.missed_weight(pool, beta)
        return pool


def _some_states(pool: Pool) -> NDArray[np.int8]:
    each = math.ceil(_CHECKED_STATES / len(pool.runs))
    return np.concatenate([run.spins[:each] for run in pool.runs])
