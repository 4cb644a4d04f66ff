"""Cooling schedules by the tootsie-pop algorithm, in Kolmogorov's form TPA(k, d) (Theorem 1.1)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spinmill.adaptive.chains import Floats, GlauberChain, RelaxationTimes
from spinmill.adaptive.sampling import FreshChains
from spinmill.work import Work

THINNING = 64  # d, as in the paper's Section 2
# Kolmogorov's kappa, as the authors' code sets it: the chance that any of the draws from chains
# differs from an exact draw.
COUPLING_FAILURE = 0.1
# k / (d log H_max), from Kolmogorov's constant 1.539 for d = 64 and a relative variance of 0.24.
POINT_DENSITY = 1.539 / (2 * math.log(1.24))


class CoolingSchedule(NamedTuple):
    """Inverse temperatures, the steps executed to find them, and the steps that were needed."""

    betas: Floats
    steps: int
    paper_steps: int


@dataclass(frozen=True)
class TpaInputs:
    """TPA cools from 0 to `beta`. Its energy is H - H_min + `unit`, which stays away from 0."""

    chain: GlauberChain
    relaxation: RelaxationTimes
    beta: float
    unit: float = 1.0

    @property
    def runs(self) -> int:
        """k."""
        log_h_max = math.log1p(self.chain.width / self.unit)
        return max(1, math.ceil(THINNING * POINT_DENSITY * log_h_max))

    @property
    def log_ratio_bound(self) -> float:
        """An upper bound on q = log(Z(0) / Z(beta)) of that energy, by Jensen's inequality."""
        return self.beta * (self.chain.mean - self.chain.low + self.unit)

    @property
    def most_draws(self) -> float:
        """An upper bound on the expected number of draws."""
        return self.runs * (self.log_ratio_bound + 1)


def tpa_points(
    inputs: TpaInputs, rng: np.random.Generator, work: Work, distance: float | None = None
) -> CoolingSchedule:
    """Run Huber and Schott's TPA k times (the paper's Algorithm 3), and pool the points in order.

    Each draw is within a total variation `distance` of an exact one.
    """
    chain = inputs.chain
    draws = FreshChains(chain, rng, work)
    distance = distance or COUPLING_FAILURE / inputs.most_draws
    betas = np.zeros(inputs.runs)
    points = []
    steps_needed = 0
    while len(betas):
        steps = chain.mixing_steps(inputs.relaxation, betas, distance)
        steps_needed += int(steps.sum())
        energies = draws.energies(betas, int(steps.max())) - chain.low + inputs.unit
        betas = betas + rng.exponential(size=len(betas)) / energies
        betas = betas[betas < inputs.beta]
        points.append(betas)
    return CoolingSchedule(np.sort(np.concatenate(points)), draws.steps, steps_needed)


def tpa_schedule(
    inputs: TpaInputs, rng: np.random.Generator, work: Work, distance: float | None = None
) -> CoolingSchedule:
    """TPA(k, d) (the paper's Algorithm 4): every d-th pooled point, with 0 and beta at the ends."""
    pooled = tpa_points(inputs, rng, work, distance)
    kept = pooled.betas[rng.integers(THINNING) :: THINNING]
    return pooled._replace(betas=np.concatenate([[0.0], kept, [inputs.beta]]))
