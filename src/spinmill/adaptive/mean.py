"""RelMeanEst (Algorithm 1): the mean of a function to a relative precision, from two chains."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from spinmill.adaptive.chains import Floats
from spinmill.adaptive.sampling import ChainPair

GEOMETRIC_RATIO = 1.1  # r of line 8, as in the paper's experiments
# Burn-in leaves each chain's density at most this many times the stationary one. Our choice.
WARM_START_DENSITY = 1.01
_ROOT_21 = math.sqrt(21)
_LARGEST_EPSILON = 1 - math.sqrt(0.5)  # the size of the last stage is proved up to here


class MeanEstimate(NamedTuple):
    """What RelMeanEst knows after a stage, which is one turn of the loop of line 7.

    Attributes
    ----------
    value, low, high
        The algorithm's output if it is `done`, and until then the empirical mean; and its interval.
    paper_steps
        The steps so far as the authors count them: one of the two chains, and no burn-in.
    steps_after_next_stage
        The steps that both chains will have executed if another stage is run.
    """

    value: float
    low: float
    high: float
    done: bool
    paper_steps: int
    steps_after_next_stage: float


def rel_mean_est(chains: ChainPair, rule: "StoppingRule") -> Iterator[MeanEstimate]:
    """Run RelMeanEst (Algorithm 1), and yield its estimate after each stage.

    The last estimate is the algorithm's output: with probability at least 1 - delta, it differs
    from the mean by at most epsilon times itself. A caller that is short of steps may stop earlier.
    """
    chains.burn_in(rule.burn_in)  # line 6
    for stage, size in enumerate(map(int, rule.sample_sizes), start=1):  # lines 7 and 8
        traces = rule.traces_per_sample * size
        mean, trace_variance = chains.extend(traces, rule.trace_length)  # lines 9 to 13
        low, high = map(float, rule.interval(mean, trace_variance, size))  # lines 14 and 15
        is_precise = bool(rule.is_precise(low, high))  # line 17
        done = is_precise or stage == rule.stages  # line 18
        # Line 19 always returns the midpoint. But the last stage rests on Hoeffding's inequality,
        # which speaks of the empirical mean (erratum 7).
        use_midpoint = is_precise or (done and not rule.certified)
        value = (low + high) / 2 if use_midpoint else mean
        next_steps = math.inf if done else rule.steps(rule.sample_sizes[stage])
        yield MeanEstimate(value, low, high, done, traces * rule.trace_length, next_steps)
        if done:
            return


@dataclass(frozen=True)
class StoppingRule:
    """The inputs of Algorithm 1 and its formulas, for a function with the range [a, 1].

    Attributes
    ----------
    relaxation_time, log_inverse_pi_min
        Upper bounds on the chain's relaxation time and on log(1 / its least probability).
    log_minimum
        log a.
    epsilon, delta
        The relative precision, and the chance of missing it.
    trace_averaging
        False sets T to 1 in line 4, as in the paper's Fig 2b.
    certified
        False gives the printed rule, whose proof has gaps (errata 7, 8 and 11 in the manual).
    """

    relaxation_time: float
    log_inverse_pi_min: float
    log_minimum: float
    epsilon: float
    delta: float
    trace_averaging: bool = False
    certified: bool = True

    def __post_init__(self) -> None:
        if not 0 < self.epsilon <= _LARGEST_EPSILON:
            raise ValueError(f"epsilon must lie in (0, {_LARGEST_EPSILON:.3f}]")

    @cached_property
    def trace_length(self) -> int:
        """T of line 4, in which (1 + Lambda) / (1 - Lambda) is twice the relaxation time less 1."""
        if not self.trace_averaging:
            return 1
        return math.ceil(math.log(2) / 2 * (2 * self.relaxation_time - 1))

    @property
    def traces_per_sample(self) -> int:
        """Adjacent traces touch, so only every second is as far apart as Lambda**T (erratum 8)."""
        return 2 if self.certified and self.trace_length > 1 else 1

    @property
    def burn_in(self) -> int:
        """T_unif of line 6, lengthened until the density bound holds (erratum 11)."""
        extra = -math.log(WARM_START_DENSITY - 1) if self.certified else 0.0
        return math.ceil(self.relaxation_time * (self.log_inverse_pi_min + extra))

    @cached_property
    def stages(self) -> int:
        """I of line 5: the number of stages after which Hoeffding's inequality suffices."""
        ratio = self._range * (1 - self.epsilon) ** 2 / (2 * self.epsilon * (1 + self.epsilon))
        if ratio == 0:
            return 1
        log_growth = math.log(ratio) - 2 * self.log_minimum
        return max(1, math.ceil(log_growth / math.log(GEOMETRIC_RATIO)))

    @cached_property
    def sample_sizes(self) -> Floats:
        """m_i of line 8, for each stage."""
        alpha = (2 - self._gap) * self._range * self._log_term / self._gap * (1 + 1 / self.epsilon)
        return np.maximum(np.ceil(alpha * GEOMETRIC_RATIO ** np.arange(1.0, self.stages + 1)), 1)

    def steps(self, size: float) -> float:
        """Return the steps that both chains have executed once the sample has this size."""
        return 2.0 * (self.burn_in + self.traces_per_sample * self.trace_length * size)

    def interval(self, mean: float, variance: float, size: Any) -> tuple[Any, Any]:
        """Return Bernstein's interval for the mean (lines 14 and 15), clipped to [a, 1]."""
        one_plus_lambda = 2 - self._gap
        scale = self._log_term / (self._gap * size)
        range_term = self._range**2 * scale
        variance_bound = variance + (11 + _ROOT_21) * (1 + (1 - self._gap) / _ROOT_21) * range_term
        variance_bound += (one_plus_lambda * variance * range_term) ** 0.5
        error = 10 * self._range * scale + (one_plus_lambda * variance_bound * scale) ** 0.5
        return np.maximum(mean - error, math.exp(self.log_minimum)), np.minimum(mean + error, 1.0)

    def is_precise(self, low: Any, high: Any) -> Any:
        """Return whether an interval's relative error (line 17) is at most epsilon."""
        return high - low <= self.epsilon * (high + low)

    def expected_steps(self, mean: float, variance: float) -> float:
        """Return the steps executed if the chains show this mean and variance at every stage."""
        precise = self.is_precise(*self.interval(mean, variance, self.sample_sizes))
        last_stage = precise.argmax() if precise.any() else -1
        return self.steps(float(self.sample_sizes[last_stage]))

    @cached_property
    def _range(self) -> float:
        """R = 1 - a."""
        return -math.expm1(self.log_minimum)

    @cached_property
    def _gap(self) -> float:
        """1 - Lambda', where Lambda' = Lambda**T."""
        if self.trace_length == 1:
            return 1 / self.relaxation_time
        return -math.expm1(self.trace_length * math.log1p(-1 / self.relaxation_time))

    @cached_property
    def _log_term(self) -> float:
        """log(3 I / delta), where delta also pays for starting two chains short of stationarity."""
        density = WARM_START_DENSITY**2 if self.certified else 1
        return math.log(3 * self.stages * density / self.delta)
