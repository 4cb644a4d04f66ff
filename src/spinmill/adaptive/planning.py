"""A certificate for a user's model: its schedule, its bounds and its predicted cost.

Predictions decide only whether to start. No certificate depends on their being right.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from spinmill.adaptive.bounds import ModelBounds, RelaxationBound
from spinmill.adaptive.chains import Floats, model_chain
from spinmill.adaptive.estimators import ESTIMATORS, CountedEstimate, Factor, PairedProduct
from spinmill.adaptive.kolmogorov import Baseline, kolmogorov_estimator, runs_for_median
from spinmill.adaptive.mean import GEOMETRIC_RATIO
from spinmill.adaptive.tpa import THINNING, TpaInputs
from spinmill.model.model import Model
from spinmill.work import Work

UNREACHABLE_STEPS = 1e30  # beyond any computer, and far below where a float overflows
# beta times the energy's range, for each interval. Longer intervals make a factor's mean small
# beside its range, and shorter ones split epsilon more finely. 6 was best on a 6x6 lattice.
_INTERVAL_SPAN = 6
_MOST_INTERVALS = 100_000  # more would take over 1e11 steps even for one spin
_BETA_RANGES = 16  # in which TPA's draws share a bound; more would hardly tighten it
_WEIGHT_CLASSES = 64  # of terms of like size, which keep a prediction cheap on a large model
_PREDICTION_MARGIN = GEOMETRIC_RATIO**2  # a run may need two stages more than its moments suggest


@dataclass(frozen=True)
class CertificatePlan:
    """An estimator, or None if none fits the budget, and its predicted steps.

    Attributes
    ----------
    factor_steps
        How the steps divide among the factors of an adaptive estimator.
    bounds
        The bounds on relaxation times on which the certificate rests.
    runs
        How many runs of the baseline enter its median.
    """

    estimator: PairedProduct | Baseline | None
    steps: float
    factor_steps: tuple[float, ...] = ()
    bounds: tuple[RelaxationBound, ...] = ()
    runs: int = 1

    def run(self, rng: np.random.Generator, work: Work, max_steps: float) -> CountedEstimate:
        """Run the estimator."""
        if isinstance(self.estimator, Baseline):
            return kolmogorov_estimator(self.estimator, self.runs, rng, work, max_steps)
        assert self.estimator is not None
        return self.estimator.run(rng, work, max_steps, self.factor_steps)


_NO_PLAN = CertificatePlan(None, math.inf)


class CertificatePlanner:
    """Plans for one model at any beta > 0. `relaxation_time` replaces the rigorous bounds."""

    def __init__(
        self, model: Model, epsilon: float, delta: float, relaxation_time: float | None = None
    ) -> None:
        bounds = ModelBounds(model)
        self.chain = model_chain(model, *bounds.energy_range())
        self.epsilon = epsilon
        self.delta = delta
        # The bound on the relaxation time that holds from a warmest beta to a coldest.
        self.bound: Callable[[float, float], RelaxationBound] = cache(bounds.relaxation_time)
        if relaxation_time is not None:
            self.bound = lambda *_: RelaxationBound("user", relaxation_time)
        spins = model.to_spin()
        weights = np.sort(np.abs(np.concatenate([spins.linear, spins.couplings])))
        classes = np.array_split(weights, min(len(weights), _WEIGHT_CLASSES))
        self._class_sizes = np.array([len(members) for members in classes])
        self._class_weights = np.array([members.mean() for members in classes])

    def plan(self, method: str, beta: float, max_steps: float) -> CertificatePlan:
        """Return the plan. If it costs more than `max_steps`, its `steps` may be a rough figure."""
        span = beta * self.chain.width
        if span > _INTERVAL_SPAN * _MOST_INTERVALS:
            return _NO_PLAN
        if self.bound(beta, beta).steps > UNREACHABLE_STEPS:
            return _NO_PLAN
        if method == "kolmogorov":
            return self._baseline_plan(beta)
        # SuperChain's steps grow at least as exp(span / 4).
        if method == "superchain" and span > 4 * math.log(UNREACHABLE_STEPS):
            return _NO_PLAN
        schedule = np.linspace(0, beta, max(1, math.ceil(span / _INTERVAL_SPAN)) + 1)
        estimator = ESTIMATORS[method](
            self.chain, self._relaxation_times, schedule, self.epsilon, self.delta
        )
        factor_steps = []
        steps = 0.0
        for factor in estimator.factors:
            factor_steps.append(self._predicted_steps(factor))
            steps += factor_steps[-1]
            # The warmer factors cannot save the plan, and each would cost another bound.
            if steps > max_steps and len(factor_steps) % 2 == 0:
                return CertificatePlan(None, steps * len(estimator.factors) / len(factor_steps))
        bounds = tuple(self.bound(point, point) for point in schedule[1:].tolist())
        return CertificatePlan(estimator, steps, tuple(factor_steps), bounds)

    def largest_beta(self, method: str, below: float, max_steps: float) -> float | None:
        """Return the largest beta whose plan fits, on a grid of two digits and steps of about 5%.

        This is a scan, since neither the bound that uses fields nor the cost is monotone in beta.
        """
        least = 1e-3 * self.epsilon / self.chain.width  # the cost hardly falls any further
        if self.plan(method, least, max_steps).steps > max_steps:
            return None
        # With l intervals, each of 2l factors takes over 10 size l / epsilon steps.
        intervals = 1 + math.sqrt(max_steps * self.epsilon / (20 * self.chain.size))
        beta = min(below, _INTERVAL_SPAN * min(intervals, _MOST_INTERVALS) / self.chain.width)
        while beta > least:
            beta /= 1.05
            rounded = float(f"{beta:.2g}")
            if self.plan(method, rounded, max_steps).steps <= max_steps:
                return rounded
        return least

    def _relaxation_times(self, betas: Floats) -> Floats:
        return np.array([self.bound(beta, beta).steps for beta in betas.tolist()])

    def _baseline_plan(self, beta: float) -> CertificatePlan:
        """TPA draws at thousands of betas, so each bound here covers a whole range of them."""
        edges = np.linspace(0, beta, _BETA_RANGES + 1)
        bounds = tuple(map(self.bound, edges[:-1].tolist(), edges[1:].tolist()))
        times = np.array([bound.steps for bound in bounds])

        def relaxation(betas: Floats) -> Floats:
            return times[np.searchsorted(edges[1:-1], betas)]

        # With the range as its unit the energy lies in [1, 2], whatever the model's scale.
        tpa = TpaInputs(self.chain, relaxation, beta, unit=self.chain.width)
        baseline = Baseline(tpa, self.epsilon)
        draw_steps = baseline.draw_steps(edges[1:])
        schedule_length = tpa.runs * tpa.log_ratio_bound / THINNING + 2
        schedule_steps = 2 * tpa.most_draws * draw_steps.max()
        run_steps = float(schedule_steps + baseline.tuples * schedule_length * draw_steps.mean())
        runs = runs_for_median(self.delta)
        steps = _PREDICTION_MARGIN * runs * run_steps
        return CertificatePlan(baseline, steps, bounds=bounds, runs=runs)

    def _predicted_steps(self, factor: Factor) -> float:
        rule = factor.rule
        if rule.relaxation_time > UNREACHABLE_STEPS:
            return math.inf
        # The moments of exp(c H) at beta are Z(beta - c) / Z(beta) and Z(beta - 2c) / Z(beta).
        log_z = [self._guess_log_z(factor.betas - order * factor.exponents) for order in range(3)]
        extreme = self.chain.low if factor.power == 1 else self.chain.high
        log_mean = log_z[1] - log_z[0] - extreme * factor.exponents.sum()
        mean = math.exp(min(max(log_mean, rule.log_minimum), 0))
        relative_variance = math.expm1(min(max(log_z[2] - 2 * log_z[1] + log_z[0], 0), 100))
        variance = min(mean**2 * relative_variance, mean * (1 - mean))
        return _PREDICTION_MARGIN * rule.expected_steps(mean, variance)

    def _guess_log_z(self, betas: Floats) -> float:
        """Return the sum of log Z over the betas, up to a constant, were all terms independent."""
        terms = np.outer(betas, self._class_weights)
        return float((np.logaddexp(terms, -terms) @ self._class_sizes).sum())
