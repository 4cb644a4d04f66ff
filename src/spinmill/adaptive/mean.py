"""RelMeanEst (Algorithm 1 of the paper): a mean to a relative precision, from two chains."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from spinmill.adaptive.chains import ChainPair, Floats

GROWTH = 1.1  # of the sample from one stage to the next
_WARMTH = 1.01  # burn-in leaves each chain's density at most this many times the stationary one
_ROOT_21 = math.sqrt(21)
_LARGEST_EPSILON = 1 - math.sqrt(0.5)  # the size of the last stage is proved up to here


@dataclass(frozen=True)
class StoppingRule:
    """When the mean of an observable in [exp(log_floor), 1] is known well enough.

    With probability 1 - delta, |estimate - mean| <= epsilon * estimate.

    Attributes
    ----------
    relaxation, surprisal
        Upper bounds on the chain's relaxation time and on -log of its least probability.
    trace
        Whether to average over blocks about a relaxation time long before taking variances.
    certified
        False gives the paper's rule, whose proof has gaps (errata 7, 8 and 11 in the manual).
    """

    relaxation: float
    surprisal: float
    log_floor: float
    epsilon: float
    delta: float
    trace: bool = False
    certified: bool = True

    def __post_init__(self) -> None:
        if not 0 < self.epsilon <= _LARGEST_EPSILON:
            raise ValueError(f"epsilon must lie in (0, {_LARGEST_EPSILON:.3f}]")

    @cached_property
    def block(self) -> int:
        """T, the steps in a block."""
        return math.ceil(math.log(2) / 2 * (2 * self.relaxation - 1)) if self.trace else 1

    @property
    def spacing(self) -> int:
        """Blocks for each one counted: only every second block is as far apart as Lambda**T."""
        return 2 if self.certified and self.block > 1 else 1

    @property
    def burn_in(self) -> int:
        extra = -math.log(_WARMTH - 1) if self.certified else 0.0
        return math.ceil(self.relaxation * (self.surprisal + extra))

    @cached_property
    def stages(self) -> int:
        """I, the number of stages after which Hoeffding's inequality suffices."""
        ratio = self._range * (1 - self.epsilon) ** 2 / (2 * self.epsilon * (1 + self.epsilon))
        if ratio == 0:
            return 1
        return max(1, math.ceil((math.log(ratio) - 2 * self.log_floor) / math.log(GROWTH)))

    @cached_property
    def sizes(self) -> Floats:
        """The blocks counted at each stage."""
        first = (2 - self._gap) * self._range * self._log_odds / self._gap * (1 + 1 / self.epsilon)
        return np.maximum(np.ceil(first * GROWTH ** np.arange(1.0, self.stages + 1)), 1)

    def steps(self, size: float) -> float:
        """The steps that both chains have executed on reaching a stage of this size."""
        return 2.0 * (self.burn_in + self.spacing * self.block * size)

    def interval(self, mean: float, variance: float, size: Any) -> tuple[Any, Any]:
        """Bernstein's interval for the mean, by way of an upper bound on the variance."""
        scale, mixing = self._log_odds / (self._gap * size), 2 - self._gap
        spread = self._range**2 * scale
        bound = variance + (11 + _ROOT_21) * (1 + (1 - self._gap) / _ROOT_21) * spread
        bound += (mixing * variance * spread) ** 0.5
        error = 10 * self._range * scale + (mixing * bound * scale) ** 0.5
        return np.maximum(mean - error, math.exp(self.log_floor)), np.minimum(mean + error, 1.0)

    def is_met(self, low: Any, high: Any) -> Any:
        return high - low <= self.epsilon * (high + low)

    def expected_steps(self, mean: float, variance: float) -> float:
        """The steps executed if the chains show this mean and variance at every stage."""
        met = self.is_met(*self.interval(mean, variance, self.sizes))
        return self.steps(float(self.sizes[met.argmax() if met.any() else -1]))

    @cached_property
    def _range(self) -> float:
        return -math.expm1(self.log_floor)

    @cached_property
    def _gap(self) -> float:
        """1 - Lambda**T."""
        if self.block == 1:
            return 1 / self.relaxation
        return -math.expm1(self.block * math.log1p(-1 / self.relaxation))

    @cached_property
    def _log_odds(self) -> float:
        return math.log(3 * self.stages * (_WARMTH**2 if self.certified else 1) / self.delta)


class MeanEstimate:
    """One run of RelMeanEst, which can be paused between stages.

    Until `done`, `value` is the plain mean and [low, high] the latest stage's interval.
    `paper_steps` counts as the paper does: one of the two chains, and no burn-in.
    """

    def __init__(self, rule: StoppingRule, pair: ChainPair) -> None:
        self.rule, self.pair = rule, pair
        self.low, self.high, self.value = math.exp(rule.log_floor), 1.0, math.nan
        self.done = False
        self.paper_steps = self._stage = 0

    def run(self, steps: float = math.inf) -> None:
        """Go through the first stage, and further ones as long as `steps` more steps allow."""
        rule, limit = self.rule, self.pair.steps + steps
        if self._stage == 0:
            self.pair.burn_in(rule.burn_in)
            self._next_stage()
        while not self.done and rule.steps(rule.sizes[self._stage]) <= limit:
            self._next_stage()

    def _next_stage(self) -> None:
        rule, size = self.rule, int(self.rule.sizes[self._stage])
        mean, variance = self.pair.extend(rule.spacing * size, rule.block)
        self.low, self.high = map(float, rule.interval(mean, variance, size))
        self._stage += 1
        self.paper_steps = rule.spacing * rule.block * size
        met, last = rule.is_met(self.low, self.high), self._stage == rule.stages
        self.done = met or last
        # Hoeffding's inequality speaks of the plain mean, not of the clipped interval's middle.
        midpoint = met or (last and not rule.certified)
        self.value = (self.low + self.high) / 2 if midpoint else mean
