"""Cooling schedules by the tootsie-pop algorithm, in Kolmogorov's form TPA(k, d)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spinmill.adaptive.chains import Chain, Floats, FreshChains, Relaxation
from spinmill.work import Work

THINNING = 64  # d
IMPRECISION = 0.1  # kappa: the chance that any approximate draw differs from an exact one
# Kolmogorov's constant for d = 64 and a relative variance of 0.24.
_DENSITY = 1.539 / (2 * math.log(1.24))


class Schedule(NamedTuple):
    """Inverse temperatures with both ends, the steps executed, and the steps that were needed."""

    betas: Floats
    steps: int
    paper_steps: int


@dataclass(frozen=True)
class Tpa:
    """TPA from 0 to `beta`, on the energy H - low + unit, which must stay away from 0."""

    chain: Chain
    relaxation: Relaxation
    beta: float
    unit: float = 1.0

    @property
    def runs(self) -> int:
        """k."""
        return max(1, math.ceil(THINNING * _DENSITY * math.log1p(self.chain.width / self.unit)))

    @property
    def log_ratio_bound(self) -> float:
        """An upper bound on q = log(Z(0) / Z(beta)) of that energy, by Jensen's inequality."""
        return self.beta * (self.chain.mean - self.chain.low + self.unit)

    @property
    def most_draws(self) -> float:
        """An upper bound on the expected number of draws."""
        return self.runs * (self.log_ratio_bound + 1)

    def points(
        self, rng: np.random.Generator, work: Work, distance: float | None = None
    ) -> Schedule:
        """The pooled points of all runs, from draws within a total variation `distance`."""
        chain, draws = self.chain, FreshChains(self.chain, rng, work)
        distance = distance or IMPRECISION / self.most_draws
        betas, points, needed = np.zeros(self.runs), [], 0
        while len(betas):
            steps = chain.mixing_steps(self.relaxation, betas, distance)
            needed += int(steps.sum())
            energies = draws.energies(betas, int(steps.max())) - chain.low + self.unit
            betas = betas + rng.exponential(size=len(betas)) / energies
            betas = betas[betas < self.beta]
            points.append(betas)
        return Schedule(np.sort(np.concatenate(points)), draws.steps, needed)

    def schedule(
        self, rng: np.random.Generator, work: Work, distance: float | None = None
    ) -> Schedule:
        """Every d-th point from a random offset, between 0 and beta."""
        pooled = self.points(rng, work, distance)
        kept = pooled.betas[rng.integers(THINNING) :: THINNING]
        return pooled._replace(betas=np.concatenate([[0.0], kept, [self.beta]]))
