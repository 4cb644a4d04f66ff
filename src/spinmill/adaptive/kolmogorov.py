"""Kolmogorov's baseline (COLT 2018): the paired product from independent draws."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc, logsumexp

from spinmill.adaptive.chains import Floats, FreshChains
from spinmill.adaptive.estimators import Estimate
from spinmill.adaptive.noise import LANES
from spinmill.adaptive.tpa import IMPRECISION, THINNING, Schedule, Tpa
from spinmill.work import Work

FAILURE = 0.25 + IMPRECISION  # the most that one run's chance of a miss can be
_BATCH = 1 << 14  # tuples held at a time


def median_runs(delta: float) -> int:
    """The fewest runs, an odd number, whose median misses with probability at most delta."""
    runs = 1
    while bdtrc(runs // 2, runs, FAILURE) > delta * (1 + 1e-12):
        runs += 2
    return runs


@dataclass(frozen=True)
class Baseline:
    """One run: a TPA schedule, then `tuples` independent draws at each of its betas."""

    tpa: Tpa
    epsilon: float

    @property
    def tuples(self) -> int:
        """r, rounded up to whole vectors of chains."""
        error = -math.expm1(-math.log1p(self.epsilon) / 2)
        return LANES * math.ceil(2 / error**2 / LANES)

    @property
    def distance(self) -> float:
        """How near stationarity each draw must be for all of them to pass as exact."""
        intervals = self.tpa.runs / THINNING * self.tpa.log_ratio_bound
        draws = self.tpa.most_draws + self.tuples * (intervals + 2)
        # The authors' count of the draws is the larger one unless epsilon is above about 1/4.
        return IMPRECISION / max(draws, intervals * (self.tuples + THINNING) + 3 * self.tuples + 1)

    def schedule(self, rng: np.random.Generator, work: Work) -> Schedule:
        return self.tpa.schedule(rng, work, self.distance)

    def draw_steps(self, betas: Floats) -> Floats:
        """The steps of one draw at each beta."""
        return self.tpa.chain.mixing_steps(self.tpa.relaxation, betas, self.distance)

    def log_products(self, betas: Floats, tuples: int, draws: FreshChains) -> Floats:
        """log F and log G of independent tuples, in the shape (2, tuples)."""
        chain, logs = self.tpa.chain, np.zeros((2, tuples))
        halves = np.pad(np.diff(betas) / 2, 1)
        for index, (beta, steps) in enumerate(zip(betas, self.draw_steps(betas), strict=True)):
            energies = draws.energies(np.full(tuples, beta), int(steps))
            logs[0] -= halves[index + 1] * (energies - chain.low)
            logs[1] += halves[index] * (energies - chain.high)
        return logs

    def run(
        self, betas: Floats, tuples: int, rng: np.random.Generator, work: Work
    ) -> tuple[float, int]:
        """log Z, and the steps executed. F and G are averaged apart: E(F/G) is not E F / E G."""
        draws, sums = FreshChains(self.tpa.chain, rng, work), np.full(2, -np.inf)
        for done in range(0, tuples, _BATCH):
            logs = self.log_products(betas, min(_BATCH, tuples - done), draws)
            sums = np.logaddexp(sums, logsumexp(logs, axis=1))
        return self.tpa.chain.log_z(self.tpa.beta, float(sums[0] - sums[1])), draws.steps

    def median(
        self, runs: int, rng: np.random.Generator, work: Work, max_steps: float = math.inf
    ) -> Estimate:
        """The median of independent runs, with fewer tuples if their schedules are too long."""
        streams = rng.spawn(runs)
        schedules = work.map(lambda stream: self.schedule(stream, work), streams)
        steps = sum(schedule.steps for schedule in schedules)
        each = sum(int(self.draw_steps(schedule.betas).sum()) for schedule in schedules)
        affordable = min(self.tuples, (max_steps - steps) / each)
        tuples = LANES * max(1, int(affordable) // LANES)
        results = work.map(
            lambda run: self.run(schedules[run].betas, tuples, streams[run], work), range(runs)
        )
        log_z = float(np.median([value for value, _ in results]))
        # Chebyshev's inequality, on which the proof rests, scales so with the sample.
        error = math.log1p(self.epsilon) * math.sqrt(self.tuples / tuples)
        steps += sum(executed for _, executed in results)
        needed = sum(schedule.paper_steps for schedule in schedules) + tuples * each
        return Estimate(log_z, log_z - error, log_z + error, tuples == self.tuples, steps, needed)
