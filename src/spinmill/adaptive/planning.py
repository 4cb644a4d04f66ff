"""The cost of a certificate, predicted before any step is taken.

Predictions decide only whether to start. No certificate depends on their being right.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from spinmill.adaptive.bounds import Bounds, RelaxationBound
from spinmill.adaptive.chains import Floats, model_chain
from spinmill.adaptive.estimators import Factor, PairedProduct
from spinmill.adaptive.kolmogorov import Baseline, median_runs
from spinmill.adaptive.mean import GROWTH
from spinmill.adaptive.tpa import THINNING, Tpa
from spinmill.model.model import Model

HOPELESS = 1e30  # steps
# beta times the energy's range, for each interval. Longer ones make a factor's mean small beside
# its range; shorter ones split epsilon more finely.
_INTERVAL_SPAN = 6
_MOST_INTERVALS = 100_000
_STAIRS = 16
_WEIGHT_CLASSES = 64
_SAFETY = GROWTH**2  # a run may need a stage or two more than its expected moments do


@dataclass(frozen=True)
class Plan:
    """An estimator, its predicted steps, and how those divide among its parts."""

    estimator: PairedProduct | Baseline | None
    steps: float
    shares: tuple[float, ...] = ()
    bounds: tuple[RelaxationBound, ...] = ()


_NO_PLAN = Plan(None, math.inf)


class Planner:
    """Plans for one model at any beta > 0. `relaxation_time` replaces the rigorous bounds."""

    def __init__(
        self, model: Model, epsilon: float, delta: float, relaxation_time: float | None
    ) -> None:
        bounds, spins = Bounds(model), model.to_spin()
        self.chain = model_chain(model, *bounds.energy_range())
        self.epsilon, self.delta = epsilon, delta
        self.bound: Callable[[float, float], RelaxationBound] = cache(bounds.best)
        if relaxation_time is not None:
            self.bound = lambda *_: RelaxationBound("user", relaxation_time)
        weights = np.sort(np.abs(np.concatenate([spins.linear, spins.couplings])))
        classes = np.array_split(weights, min(len(weights), _WEIGHT_CLASSES))
        self._counts = np.array([len(members) for members in classes])
        self._weights = np.array([members.mean() for members in classes])

    def plan(self, method: str, beta: float, max_steps: float) -> Plan:
        """The plan. If it costs more than `max_steps`, its `steps` may be only a rough figure."""
        span = beta * self.chain.width
        if span > _INTERVAL_SPAN * _MOST_INTERVALS or self.bound(beta, beta).steps > HOPELESS:
            return _NO_PLAN
        if method == "kolmogorov":
            return self._baseline(beta)
        if method == "superchain" and span > 4 * math.log(HOPELESS):
            return _NO_PLAN
        schedule = np.linspace(0, beta, max(1, math.ceil(span / _INTERVAL_SPAN)) + 1)
        settings = (self.epsilon, self.delta, method == "superchain")
        estimator = PairedProduct(self.chain, self._pointwise, schedule, *settings)
        shares, steps = [], 0.0
        for factor in estimator.factors():
            shares.append(self._factor_steps(factor))
            steps += shares[-1]
            # The warmer factors cannot save the plan, and each would cost another bound.
            if steps > max_steps and len(shares) % 2 == 0:
                return Plan(None, steps * estimator.count / len(shares))
        bounds = tuple(self.bound(point, point) for point in schedule[1:].tolist())
        return Plan(estimator, steps, tuple(shares), bounds)

    def largest_beta(self, method: str, below: float, max_steps: float) -> float | None:
        """The largest beta with a plan that fits, on a grid of two digits and steps of about 5%.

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
            if self.plan(method, rounded := float(f"{beta:.2g}"), max_steps).steps <= max_steps:
                return rounded
        return least

    def _pointwise(self, betas: Floats) -> Floats:
        return np.array([self.bound(beta, beta).steps for beta in betas.tolist()])

    def _baseline(self, beta: float) -> Plan:
        """TPA draws at thousands of betas, so each bound here covers a whole range of them."""
        edges = np.linspace(0, beta, _STAIRS + 1)
        bounds = tuple(map(self.bound, edges[:-1].tolist(), edges[1:].tolist()))
        times = np.array([bound.steps for bound in bounds])

        def relaxation(betas: Floats) -> Floats:
            return times[np.searchsorted(edges[1:-1], betas)]

        # With the range as its unit the energy lies in [1, 2], whatever the model's scale.
        tpa = Tpa(self.chain, relaxation, beta, unit=self.chain.width)
        baseline = Baseline(tpa, self.epsilon)
        steps = baseline.draw_steps(edges[1:])
        betas = tpa.runs * tpa.log_ratio_bound / THINNING + 2
        each = float(2 * tpa.most_draws * steps.max() + baseline.tuples * betas * steps.mean())
        return Plan(baseline, _SAFETY * median_runs(self.delta) * each, bounds=bounds)

    def _factor_steps(self, factor: Factor) -> float:
        betas, slopes, power, rule = factor
        if rule.relaxation > HOPELESS:
            return math.inf
        anchor = self.chain.low if power == 1 else self.chain.high
        logs = [self._log_z_guess(betas - order * slopes) for order in range(3)]
        log_mean = logs[1] - logs[0] - anchor * slopes.sum()
        mean = math.exp(min(max(log_mean, rule.log_floor), 0))
        variance = mean**2 * math.expm1(min(max(logs[2] - 2 * logs[1] + logs[0], 0), 100))
        return _SAFETY * rule.expected_steps(mean, min(variance, mean * (1 - mean)))

    def _log_z_guess(self, betas: Floats) -> float:
        """The sum of log Z over the betas, up to a constant, were all terms independent."""
        terms = np.outer(betas, self._weights)
        return float((np.logaddexp(terms, -terms) @ self._counts).sum())
