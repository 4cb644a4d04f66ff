"""A model at one beta, with what is known of its Z apart from the runs that count."""

import math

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
from spinmill.work import Work

_CHECKED_STATES = 1024
# By Markov's inequality, an estimate of Z is this many nats too high less than once in 1000 times.
_MARKOV_MARGIN = 7.0
# Basins are explored where some variable of a dense model is coupled this much more than most.
_INFLUENTIAL = 1.5
_SPARSE_PAIRS_PER_VARIABLE = 4
_EXPLORING_STEPS = 6
_NEGLIGIBLE = 0.1  # nats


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
        self._rng = rng
        self._starts: NDArray[np.float64] | None = None
        self._basins: dict[float, Basins] = {}
        self.least_log_z = -math.inf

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
        margin = min(3 * trial.margin + _NEGLIGIBLE, _MARKOV_MARGIN)
        self.least_log_z = max(self.least_log_z, trial.log_z[0] - margin)
        best = trial.runs[int(trial.log_weights.argmax())].spins[:STARTS_AT_ONCE]
        with Work("looking for basins", 0) as work:
            new = relaxed(self.model, self.beta, best.T, work)
        self._basins[self.beta] = Basins.joined([self.basins(self.beta), new])

    def missed_weight(self, pool: Pool, beta: float) -> str:
        """Return the evidence, if there is any, that runs missed states of real weight."""
        each = math.ceil(_CHECKED_STATES / len(pool.runs))
        spins = np.concatenate([run.spins[:each] for run in pool.runs])
        if missed := missed_share(self.basins(beta), pool.log_z[0], spins):
            return (
                f"they missed states that weigh at least {missed:.0%} of the Z that they found, "
                "as happens at a first-order transition"
            )
        if beta == self.beta and pool.log_z[0] + pool.margin + self.rounding < self.least_log_z:
            return "they missed states that a trial run found on another path"
        return ""

    def judge(self, pool: Pool, beta: float) -> Pool:
        """Return the pool, with any missed weight as its fault."""
        pool.fault = pool.fault or self.missed_weight(pool, beta)
        return pool
