"""ParallelTraceGibbs and SuperChainTraceGibbs (Algorithm 2): the paired product by RelMeanEst.

With c_i half the length of the schedule's interval i, f_i = exp(-c_i (H - low)) is averaged at the
interval's warm end, and g_i = exp(c_i (H - high)) at its cold end.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spinmill.adaptive.chains import Chain, ChainPair, Floats, Relaxation
from spinmill.adaptive.mean import MeanEstimate, StoppingRule
from spinmill.work import Work


class Factor(NamedTuple):
    """A mean to estimate: of a product of f_i (power 1) or of g_i (power -1), at `betas`."""

    betas: Floats
    slopes: Floats
    power: int
    rule: StoppingRule


class Estimate(NamedTuple):
    """log Z within [low, high]. It is not `complete` if the budget ended the run."""

    log_z: float
    low: float
    high: float
    complete: bool
    steps: int
    paper_steps: int


@dataclass(frozen=True)
class PairedProduct:
    """An estimator of log Z at the last beta of a schedule that starts at 0.

    Any schedule is valid that was fixed before the run. With `superchain` two product chains
    estimate the products of all f_i and all g_i; otherwise each factor has its own chains.
    """

    chain: Chain
    relaxation: Relaxation
    schedule: Floats
    epsilon: float
    delta: float
    superchain: bool = False
    trace: bool = False
    certified: bool = True

    @property
    def count(self) -> int:
        """The number of factors."""
        return 2 if self.superchain else 2 * (len(self.schedule) - 1)

    def factors(self) -> Iterator[Factor]:
        """The factors, coldest first."""
        halves = np.diff(self.schedule) / 2
        group = len(halves) if self.superchain else 1
        for end in range(len(halves), 0, -group):
            start = end - group
            yield self._factor(self.schedule[start + 1 : end + 1], halves[start:end], -1)
            yield self._factor(self.schedule[start:end], -halves[start:end], 1)

    def _factor(self, betas: Floats, slopes: Floats, power: int) -> Factor:
        rule = StoppingRule(
            # Each component moves in only one step out of len(betas).
            relaxation=len(betas) * float(self.relaxation(betas).max()),
            surprisal=float(self.chain.surprisal(betas).sum()),
            log_floor=-abs(float(slopes.sum())) * self.chain.width,
            epsilon=math.tanh(math.log1p(self.epsilon) / self.count),
            delta=self.delta / self.count,
            trace=self.trace,
            certified=self.certified,
        )
        return Factor(betas, slopes, power, rule)

    def run(
        self,
        rng: np.random.Generator,
        work: Work,
        max_steps: float = math.inf,
        shares: Sequence[float] | None = None,
    ) -> Estimate:
        """Estimate log Z. The budget is dealt among the factors in proportion to `shares`."""
        factors = list(self.factors())
        means = [
            MeanEstimate(rule, ChainPair(self.chain, betas, slopes, stream, work))
            for (betas, slopes, _, rule), stream in zip(factors, rng.spawn(self.count), strict=True)
        ]
        steps = _spend(means, shares or [1.0] * self.count, max_steps, work)
        powers = np.array([factor.power for factor in factors])
        logs = powers * np.log([(mean.value, mean.low, mean.high) for mean in means]).T
        ratios = (logs[0].sum(), logs[1:].min(axis=0).sum(), logs[1:].max(axis=0).sum())
        log_z, low, high = (self.chain.log_z(float(self.schedule[-1]), float(r)) for r in ratios)
        if complete := all(mean.done for mean in means):
            low, high = log_z - math.log1p(self.epsilon), log_z + math.log1p(self.epsilon)
        return Estimate(log_z, low, high, complete, steps, sum(m.paper_steps for m in means))


def _spend(means: list[MeanEstimate], shares: Sequence[float], budget: float, work: Work) -> int:
    """Run the means in rounds, each of which deals out what is left. Return the steps executed.

    Dealing in advance, rather than drawing on a common pot, keeps threads from changing the result.
    """
    spent = 0
    while waiting := [pair for pair in zip(means, shares, strict=True) if not pair[0].done]:
        rate = (budget - spent) / sum(share for _, share in waiting)
        work.map(lambda task: task[0].run(task[1]), [(m, rate * share) for m, share in waiting])
        before, spent = spent, sum(mean.pair.steps for mean in means)
        if spent == before:
            break
    return spent
