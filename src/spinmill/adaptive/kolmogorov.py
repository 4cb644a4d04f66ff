"""The paper's baseline, "TPA + PPE" (Kolmogorov, 2018): the paired product of independent draws."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc, logsumexp

from spinmill.adaptive.chains import Floats
from spinmill.adaptive.estimators import CountedEstimate
from spinmill.adaptive.sampling import FreshChains
from spinmill.adaptive.tpa import (
    COUPLING_FAILURE,
    THINNING,
    CoolingSchedule,
    TpaInputs,
    tpa_schedule,
)
from spinmill.simd.doubles import LANES
from spinmill.work import Work

# The most that one run's chance of a miss can be. With exact draws Kolmogorov proves 1/4.
RUN_FAILURE = 0.25 + COUPLING_FAILURE
_TUPLES_AT_ONCE = 1 << 14  # so that memory does not grow as epsilon shrinks


@dataclass(frozen=True)
class Baseline:
    """The sizes of one run: a TPA schedule, and then `tuples` draws at each of its betas."""

    tpa: TpaInputs
    epsilon: float

    @property
    def tuples(self) -> int:
        """Kolmogorov's r, rounded up to whole vectors of chains."""
        error_of_each_mean = -math.expm1(-math.log1p(self.epsilon) / 2)
        return LANES * math.ceil(2 / error_of_each_mean**2 / LANES)

    @property
    def distance(self) -> float:
        """How near stationarity each draw must be, in total variation, for all to pass as exact."""
        intervals = self.tpa.runs / THINNING * self.tpa.log_ratio_bound
        draws = self.tpa.most_draws + self.tuples * (intervals + 2)
        # The authors' count of the draws is the larger one unless epsilon is above about 1/4.
        authors_draws = intervals * (self.tuples + THINNING) + 3 * self.tuples + 1
        return COUPLING_FAILURE / max(draws, authors_draws)

    def schedule(self, rng: np.random.Generator, work: Work) -> CoolingSchedule:
        """Draw a schedule by TPA, with draws as near stationarity as the baseline needs."""
        return tpa_schedule(self.tpa, rng, work, self.distance)

    def draw_steps(self, betas: Floats) -> Floats:
        """Return the steps of one draw at each beta."""
        return self.tpa.chain.mixing_steps(self.tpa.relaxation, betas, self.distance)

    def log_products(self, betas: Floats, tuples: int, draws: FreshChains) -> Floats:
        """Return log F and log G of independent tuples of draws, in the shape (2, tuples)."""
        chain = self.tpa.chain
        logs = np.zeros((2, tuples))
        # The first beta has no g, and the last no f.
        halves = np.pad(np.diff(betas) / 2, 1)
        for index, (beta, steps) in enumerate(zip(betas, self.draw_steps(betas), strict=True)):
            energies = draws.energies(np.full(tuples, beta), int(steps))
            logs[0] -= halves[index + 1] * (energies - chain.low)
            logs[1] += halves[index] * (energies - chain.high)
        return logs


def paired_product_estimator(
    baseline: Baseline, betas: Floats, tuples: int, rng: np.random.Generator, work: Work
) -> tuple[float, int]:
    """Run the paired product estimator (Definition 1.1). Return log Z and the steps executed.

    F and G are averaged separately, since E(F/G) is not E F / E G.
    """
    chain = baseline.tpa.chain
    draws = FreshChains(chain, rng, work)
    log_sums = np.full(2, -np.inf)
    for done in range(0, tuples, _TUPLES_AT_ONCE):
        logs = baseline.log_products(betas, min(_TUPLES_AT_ONCE, tuples - done), draws)
        log_sums = np.logaddexp(log_sums, logsumexp(logs, axis=1))
    return chain.log_z(baseline.tpa.beta, float(log_sums[0] - log_sums[1])), draws.steps


def runs_for_median(delta: float) -> int:
    """Return the fewest runs, an odd number, whose median misses with probability at most delta."""
    runs = 1
    while bdtrc(runs // 2, runs, RUN_FAILURE) > delta * (1 + 1e-12):
        runs += 2
    return runs


def kolmogorov_estimator(
    baseline: Baseline, runs: int, rng: np.random.Generator, work: Work, max_steps: float = math.inf
) -> CountedEstimate:
    """Run TPA + PPE (Theorem 1.1 and Table 1) `runs` times, and return the median.

    If the schedules turn out too long for the budget, each run takes fewer tuples.
    """
    streams = rng.spawn(runs)
    schedules = work.map(lambda stream: baseline.schedule(stream, work), streams)
    steps = sum(schedule.steps for schedule in schedules)
    tuple_steps = sum(int(baseline.draw_steps(schedule.betas).sum()) for schedule in schedules)
    affordable = min(baseline.tuples, (max_steps - steps) / tuple_steps)
    tuples = LANES * max(1, int(affordable) // LANES)

    def one_run(run: int) -> tuple[float, int]:
        return paired_product_estimator(baseline, schedules[run].betas, tuples, streams[run], work)

    results = work.map(one_run, range(runs))
    log_z = float(np.median([value for value, _ in results]))
    # The proof rests on Chebyshev's inequality, whose error falls as the root of the sample.
    error = math.log1p(baseline.epsilon) * math.sqrt(baseline.tuples / tuples)
    return CountedEstimate(
        log_z=log_z,
        low=log_z - error,
        high=log_z + error,
        complete=tuples == baseline.tuples,
        steps=steps + sum(executed for _, executed in results),
        paper_steps=sum(schedule.paper_steps for schedule in schedules) + tuples * tuple_steps,
    )
