"""From a driver's runs to log Z, draws or the curves of a scan."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from spinmill.annealing.stops import Stops
from spinmill.annealing.target import Target
from spinmill.costs.engine import SECONDS_PER_UNIT
from spinmill.mcmc.dynamics import Dynamics
from spinmill.mcmc.observers import Functions, Moments, Observer, SpinProducts
from spinmill.model.model import Model, from_spins, total_weight
from spinmill.results import Details, Draws, LogZ, Status
from spinmill.stats.observables import MOMENTS, Curves, ScanRequest, thermodynamics, unseen_errors
from spinmill.stats.runs import Pool, jackknife
from spinmill.stats.weights import Estimate

# By default, work grows until log Z has about this standard error.
WANTED_ERROR = 0.01
# Further sweeps at the stops, as a share of those between them. For draws, they part the copies of
# each replica; for a scan, they average over time.
_STAY_FOR_DRAWS = 0.1
_STAY_FOR_SCANS = 0.6
# A fitted reference can leave out a well that holds about this share of Z, and no run then sees it.
_UNFITTED_SHARE = 0.004
_T_OF_16_RUNS = 2.132


@dataclass
class Outcome:
    """A round of independent runs, with a pool for each stop. `done` says what they were."""

    target: Target
    stops: Stops
    unjudged_pools: list[Pool]
    done: str
    dynamics: Dynamics
    cost: float
    settings: Mapping[str, Any]
    seconds_given: float | None

    @property
    def betas(self) -> list[float]:
        return [self.target.beta] if self.stops.betas is None else self.stops.betas.tolist()

    @cached_property
    def pools(self) -> list[Pool]:
        return list(map(self.target.judge, self.unjudged_pools, self.betas))

    @property
    def error(self) -> float:
        return max(pool.error for pool in self.unjudged_pools)

    @property
    def has_fault(self) -> bool:
        return any(pool.fault for pool in self.pools)

    @property
    def unfitted_share(self) -> float:
        return _UNFITTED_SHARE if self.dynamics.path.variants > 1 else 0.0

    def verdict(self, stop: int = -1) -> tuple[Status, str]:
        """Return a stop's status and message."""
        pool = self.pools[stop]
        message = f"{self.done}, {self.dynamics.description}"
        if not pool.fault:
            return "estimate", message
        seconds = max((self.seconds_given or self.cost * SECONDS_PER_UNIT) * pool.shortfall, 1)
        return "unreliable", f"{message}: {pool.fault}; raise seconds, to about {_rounded(seconds)}"

    def details(self) -> Details:
        last = self.pools[-1]
        common = {"path": self.dynamics.description, "standard_error": last.error}
        return {**self.settings, "families": last.families, **common, **last.details}


Driver = Callable[[Target, Stops], Outcome]


def log_z(driver: Driver, method: str, model: Model, beta: float, rng: np.random.Generator) -> LogZ:
    """Return log Z with a 95% interval."""
    target = Target(model, beta, rng)
    outcome = driver(target, Stops())
    (pool,) = outcome.pools
    value = float(pool.log_z[0]) - beta * target.offset
    margin = pool.margin + target.rounding + outcome.unfitted_share
    status, message = outcome.verdict()
    return LogZ(value, value - margin, value + margin, status, method, message, outcome.details())


def sample(
    driver: Driver, model: Model, beta: float, draws: int, chains: int, rng: np.random.Generator
) -> Draws:
    """Return weighted states, and marginals from every replica of every run.

    The draws come run by run, so that errors from batches of them see what a run's draws share.
    """
    target = Target(model, beta, rng)
    wanted = draws * chains
    observers = [SpinProducts.of_each_spin(model.size)]
    outcome = driver(target, Stops(None, observers, _STAY_FOR_DRAWS, wanted))
    (pool,) = outcome.pools
    each = math.ceil(wanted / len(pool.runs))
    chosen = np.sort(rng.permutation(each * len(pool.runs))[:wanted])
    spins = np.concatenate([run.spins[-each:] for run in pool.runs])[chosen]
    return Draws(
        from_spins(model, spins).reshape(chains, draws, model.size),
        *outcome.verdict(),
        log_weight=pool.log_weights[chosen // each].reshape(chains, draws),
        marginals=_marginals(pool, outcome.unfitted_share),
        details=outcome.details() | {"log_z": float(pool.log_z[0]) - beta * target.offset},
    )


def scan(driver: Driver, model: Model, request: ScanRequest, rng: np.random.Generator) -> Curves:
    """Return the curves of a scan, from one pass for each sign of beta."""
    observers: list[Observer] = [Moments(request.clamped_spins)]
    if request.marginals:
        observers.append(SpinProducts.of_each_spin(model.size))
    if request.correlations:
        observers.append(SpinProducts("correlation", model.pairs))
    if request.observables:
        observers.append(Functions(model, request.observables))

    betas = np.unique(request.betas)
    at_beta = {}
    passes = [some for some in (betas[betas < 0][::-1], betas[betas >= 0]) if len(some)]
    for of_one_sign in passes:
        target = Target(model, float(of_one_sign[-1]), rng)
        outcome = driver(target, Stops(of_one_sign, observers, _STAY_FOR_SCANS, 0, 1 / len(passes)))
        for stop, beta in enumerate(outcome.betas):
            quantities = _quantities(outcome.pools[stop], beta, target, request)
            at_beta[beta] = (quantities, *outcome.verdict(stop))
    rows, status, messages = zip(*(at_beta[beta] for beta in request.betas.tolist()), strict=True)
    values = {
        name: Estimate(*map(np.array, zip(*(row[name] for row in rows), strict=True)))
        for name in rows[0]
    }
    return Curves(values, list(status), list(messages), outcome.details())


def _quantities(
    pool: Pool, beta: float, target: Target, request: ScanRequest
) -> dict[str, Estimate]:
    size = target.model.size + len(request.clamped_spins)
    means = dict(zip(MOMENTS, [*pool.mean("moments").T, *pool.mean("overlaps").T], strict=True))
    arrays = thermodynamics(beta, size, pool.log_z, means)
    shifts = {"log_z": -beta * target.offset, "mean_energy": target.offset}
    draws = pool.families * pool.runs[0].snapshots
    floors = unseen_errors(beta, draws, 2 * total_weight(target.model))
    floors["log_z"] = 0.0
    biases = dict.fromkeys(("log_z", "entropy"), pool.bias / 2 + target.rounding)
    quantities = {}
    for name, array in arrays.items():
        value, error = jackknife(array)
        error = max(error, floors[name]) + biases.get(name, 0)
        quantities[name] = Estimate(value + shifts.get(name, 0), error)
    if request.marginals:
        quantities["marginal"] = _marginals(pool)
    if request.correlations:
        value, error = jackknife(pool.mean("correlation"))
        quantities["correlation"] = Estimate(value, np.maximum(error, 2 / pool.families))
    for name in request.observables:
        value, error = jackknife(pool.mean(Functions.PREFIX + name))
        # One that never varied may be the indicator of a rare event. Nothing else is known of it.
        scale = np.maximum(np.abs(value), 1)
        is_constant = error <= 1e-12 * np.abs(value)
        quantities[name] = Estimate(value, np.where(is_constant, scale / draws, error))
    # Readers take twice an error for 95%, which the spread of a few runs does not bear out.
    widening = max(special.stdtrit(len(pool.runs) - 1, 0.975) / _T_OF_16_RUNS, 1)
    return {name: Estimate(value, error * widening) for name, (value, error) in quantities.items()}


def _marginals(pool: Pool, least_error: float = 0.0) -> Estimate:
    value, error = jackknife((1 + pool.mean("spin")) / 2)
    # The runs agree exactly on a spin that none of them saw flip, which does not make it certain.
    error = np.maximum(error, max(1 / pool.families, least_error))
    return Estimate(value.clip(0, 1), error.clip(max=0.5))


def _rounded(seconds: float) -> str:
    """A number of seconds, rounded up to one digit."""
    power = 10 ** math.floor(math.log10(seconds))
    return f"{math.ceil(seconds / power) * power:.6g}"
