"""ParallelTraceGibbs and SuperChainTraceGibbs (Algorithm 2): the paired product by RelMeanEst.

With c_i half the length of the schedule's interval i, f_i = exp(-c_i (H - H_min)) is averaged at
the interval's warm end, and g_i = exp(c_i (H - H_max)) at its cold end (Definition 1.1). Both lie
in (0, 1]. The paper draws the schedule by TPA, but any that is fixed before the run is valid.

Each algorithm returns its calls of RelMeanEst as a `PairedProduct`, which can be priced before it
is run.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from spinmill.adaptive.chains import Floats, GlauberChain, RelaxationTimes
from spinmill.adaptive.mean import MeanEstimate, StoppingRule, rel_mean_est
from spinmill.adaptive.sampling import ChainPair
from spinmill.work import Work


def super_chain_trace_gibbs(
    chain: GlauberChain,
    relaxation: RelaxationTimes,
    schedule: Floats,
    epsilon: float,
    delta: float,
    **variant: Any,
) -> "PairedProduct":
    """SuperChainTraceGibbs (Algorithm 2, lines 3 to 14): F and G, each on one product chain.

    `variant` may hold the `trace_averaging` and `certified` of a `StoppingRule`.
    """
    factor = partial(Factor, chain, relaxation, epsilon / (2 + epsilon), delta / 2, **variant)
    halves = np.diff(schedule) / 2
    product_of_g = factor(betas=schedule[1:], exponents=halves, power=-1)
    product_of_f = factor(betas=schedule[:-1], exponents=-halves, power=1)
    return PairedProduct(chain, float(schedule[-1]), epsilon, [product_of_g, product_of_f])


def parallel_trace_gibbs(
    chain: GlauberChain,
    relaxation: RelaxationTimes,
    schedule: Floats,
    epsilon: float,
    delta: float,
    **variant: Any,
) -> "PairedProduct":
    """ParallelTraceGibbs (Algorithm 2, lines 18 to 27): each f_i and g_i on a chain of its own.

    `variant` may hold the `trace_averaging` and `certified` of a `StoppingRule`.
    """
    halves = np.diff(schedule) / 2
    count = 2 * len(halves)
    # Line 18, with the root that makes the errors of all intervals multiply to 1 + epsilon.
    each_epsilon = math.tanh(math.log1p(epsilon) / count)
    factor = partial(Factor, chain, relaxation, each_epsilon, delta / count, **variant)
    factors = []
    for i in reversed(range(len(halves))):
        half = halves[i : i + 1]
        factors.append(factor(betas=schedule[i + 1 : i + 2], exponents=half, power=-1))  # g_i
        factors.append(factor(betas=schedule[i : i + 1], exponents=-half, power=1))  # f_i
    return PairedProduct(chain, float(schedule[-1]), epsilon, factors)


ESTIMATORS = {"parallel": parallel_trace_gibbs, "superchain": super_chain_trace_gibbs}


@dataclass(frozen=True)
class Factor:
    """One call of RelMeanEst: the mean of a product of f_i or of g_i, on the chains at `betas`.

    `exponents` holds each function's multiple of H. The mean enters Z to the `power` 1 or -1.
    """

    chain: GlauberChain
    relaxation: RelaxationTimes
    epsilon: float
    delta: float
    betas: Floats
    exponents: Floats
    power: int
    trace_averaging: bool = False
    certified: bool = True

    @cached_property
    def rule(self) -> StoppingRule:
        """Made on demand, since a bound on the relaxation time takes some work to prove."""
        # Each component of a product chain moves in only one step out of len(betas) (erratum 10).
        relaxation_time = len(self.betas) * float(self.relaxation(self.betas).max())
        return StoppingRule(
            relaxation_time=relaxation_time,
            log_inverse_pi_min=float(self.chain.log_inverse_pi_min(self.betas).sum()),
            log_minimum=-abs(float(self.exponents.sum())) * self.chain.width,
            epsilon=self.epsilon,
            delta=self.delta,
            trace_averaging=self.trace_averaging,
            certified=self.certified,
        )


class CountedEstimate(NamedTuple):
    """log Z within [low, high], with the steps executed and the steps as the authors count them.

    It is not `complete` if the budget ended the run.
    """

    log_z: float
    low: float
    high: float
    complete: bool
    steps: int
    paper_steps: int


@dataclass(frozen=True)
class PairedProduct:
    """An estimator of log Z at `beta`, to within log(1 + epsilon). The coldest factor is first."""

    chain: GlauberChain
    beta: float
    epsilon: float
    factors: Sequence[Factor]

    def run(
        self,
        rng: np.random.Generator,
        work: Work,
        max_steps: float = math.inf,
        shares: Sequence[float] | None = None,
    ) -> CountedEstimate:
        """Estimate log Z. The budget is divided among the factors in proportion to `shares`."""
        count = len(self.factors)
        streams = rng.spawn(count)
        runs = [_FactorRun(*each, work) for each in zip(self.factors, streams, strict=True)]
        steps = _run_within_budget(runs, shares or [1.0] * count, max_steps, work)
        means = [run.estimate for run in runs]

        powers = np.array([factor.power for factor in self.factors])
        logs = powers * np.log([(mean.value, mean.low, mean.high) for mean in means]).T
        log_z = self.chain.log_z(self.beta, float(logs[0].sum()))
        complete = all(mean.done for mean in means)
        if complete:
            low = log_z - math.log1p(self.epsilon)
            high = log_z + math.log1p(self.epsilon)
        else:
            low = self.chain.log_z(self.beta, float(logs[1:].min(axis=0).sum()))
            high = self.chain.log_z(self.beta, float(logs[1:].max(axis=0).sum()))
        paper_steps = sum(mean.paper_steps for mean in means)
        return CountedEstimate(log_z, low, high, complete, steps, paper_steps)


class _FactorRun:
    """RelMeanEst on one factor, which can be paused between its stages."""

    def __init__(self, factor: Factor, rng: np.random.Generator, work: Work) -> None:
        self.chains = ChainPair(factor.chain, factor.betas, factor.exponents, rng, work)
        self._stages = rel_mean_est(self.chains, factor.rule)
        # The first stage is run whatever the budget, so that there is an interval to report.
        self.estimate = MeanEstimate(math.nan, 0.0, 1.0, False, 0, steps_after_next_stage=0.0)

    def resume(self, steps: float) -> None:
        """Go through as many stages as `steps` further steps allow."""
        limit = max(self.chains.steps + steps, 0)
        while not self.estimate.done and self.estimate.steps_after_next_stage <= limit:
            self.estimate = next(self._stages)


def _run_within_budget(
    runs: list[_FactorRun], shares: Sequence[float], budget: float, work: Work
) -> int:
    """Resume the runs in rounds, each of which divides the steps left. Return the steps executed.

    Dividing them in advance, and not as they are needed, keeps threads from changing the result.
    """
    spent = 0
    while True:
        waiting = [pair for pair in zip(runs, shares, strict=True) if not pair[0].estimate.done]
        if not waiting:
            return spent
        steps_per_share = (budget - spent) / sum(share for _, share in waiting)
        tasks = [(run, steps_per_share * share) for run, share in waiting]
        work.map(lambda task: task[0].resume(task[1]), tasks)
        spent_before = spent
        spent = sum(run.chains.steps for run in runs)
        if spent == spent_before:
            return spent
