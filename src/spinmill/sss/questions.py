"""Two other uses of the weights: counting ground states, and taking a heuristic's temperature."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from spinmill.annealing.cooling import default_betas
from spinmill.errors import Error, finite
from spinmill.model.clamping import clamp_array
from spinmill.model.conversion import as_model
from spinmill.model.model import Model, energy_bound
from spinmill.results import Status
from spinmill.search.options import GroundStateSearch
from spinmill.seeds import Seed, random_stream
from spinmill.sss.methods import weighted_draws
from spinmill.sss.options import StateSpaceSampling
from spinmill.sss.sampler import free_model
from spinmill.work import thread_count

_ENERGY_ROUNDING = 1e-12  # relative to the sum of the weights' sizes


@dataclass(frozen=True)
class GroundStates:
    """The number of states of lowest energy, as `count_ground_states` returns it.

    Parameters
    ----------
    energy
        The energy of the states that were counted.
    log_count
        The natural logarithm of their number.
    low, high
        The 95% interval of that logarithm.
    status
        "estimate", or "unreliable" if the weights failed their diagnostics.
    message
        What was done and, for an unreliable result, what to raise.

    Examples
    --------
    >>> import spinmill
    >>> triangle = spinmill.Model([0, 0, 0], [(0, 1), (1, 2), (0, 2)], [1, 1, 1])
    >>> found = spinmill.sss.count_ground_states(triangle, draws=300, seed=0)
    >>> found.energy, found.status
    (-1.0, 'estimate')
    """

    energy: float
    log_count: float
    low: float
    high: float
    status: Status
    message: str

    @property
    def count(self) -> float:
        """The number itself; infinite if it exceeds a float."""
        with np.errstate(over="ignore"):
            return float(np.exp(self.log_count))


@dataclass(frozen=True)
class EffectiveTemperature:
    """The line log q = constant - beta E that best fits a heuristic's own probabilities.

    Parameters
    ----------
    beta
        Minus the line's slope.
    error
        The standard error of `beta`.
    scatter
        The standard deviation of log q about the line, in nats. It includes the counts' noise.

    Examples
    --------
    >>> import spinmill
    >>> model = spinmill.Model([0.5, -0.3, 0.8])
    >>> fit = spinmill.sss.effective_temperature(model, "exact", beta=0.5, draws=300, seed=0)
    >>> round(fit.temperature)
    2
    """

    beta: float
    error: float
    scatter: float

    @property
    def temperature(self) -> float:
        """1 / beta."""
        return 1 / self.beta if self.beta else math.inf


def count_ground_states(
    model: Model | Any,
    *,
    energy: float | None = None,
    draws: int | None = None,
    seconds: float | None = None,
    seed: Seed | np.random.Generator = None,
    clamp: Mapping[Any, int] | None = None,
    threads: int | None = 1,
    **options: Any,
) -> GroundStates:
    """Count the states of lowest energy, however unevenly the heuristic finds them (Section 7).

    A draw weighs 1 / q if it is a ground state, and 0 otherwise.

    Parameters
    ----------
    model
        A `spinmill.Model`, or a binary quadratic model of dimod or OpenJij.
    energy
        The minimum, by default as `spinmill.optimize` finds it. If a draw is lower, the states at
        that draw's energy are counted.
    draws, seconds
        The number of draws, or the time that a pilot plans them for.
    seed
        A whole number, or a NumPy generator. None picks a new seed.
    clamp
        Variables to hold fixed, as {label: value}. The lowest states that agree are counted.
    threads
        For the built-in annealing. They do not change the result.
    **options
        Those of `spinmill.StateSpaceSampling`, but the estimator is "robust" unless given.

    Returns
    -------
    GroundStates
        Their energy and number, with an interval and a status.

    Examples
    --------
    >>> import spinmill
    >>> triangle = spinmill.Model([0, 0, 0], [(0, 1), (1, 2), (0, 2)], [1, 1, 1])
    >>> round(spinmill.sss.count_ground_states(triangle, draws=300, seed=0).count)
    6
    """
    model = _model_under(model, clamp)
    method = _method({"estimator": "robust", "draws": draws, "seconds": seconds} | options)
    rng = random_stream(seed)
    if energy is None:
        energy = GroundStateSearch().optimize(model, rng, 1).energy
    energy = finite("energy", energy)
    cold = float(default_betas(model, 2)[-1])
    drawn = weighted_draws(model, cold, method, rng, thread_count(threads))
    lowest = min(energy, float(drawn.energy.min()))
    is_ground = drawn.energy <= lowest + _ENERGY_ROUNDING * energy_bound(model)
    total = replace(drawn, log_weight=np.where(is_ground, -drawn.log_q, -np.inf)).log_z()
    message = f"{is_ground.mean():.0%} of the draws had the energy {lowest:g}. {total.message}"
    return GroundStates(lowest, total.log_z, total.low, total.high, total.status, message)


def effective_temperature(
    model: Model | Any,
    heuristic: Any,
    *,
    beta: float = 1.0,
    draws: int | None = None,
    seconds: float | None = None,
    seed: Seed | np.random.Generator = None,
    clamp: Mapping[Any, int] | None = None,
    threads: int | None = 1,
    **options: Any,
) -> EffectiveTemperature:
    """Fit the slope of log q on E, where q comes from counts of the heuristic's states alone.

    This describes the heuristic as it is run here, on ever more clamped models.

    Parameters
    ----------
    model
        A `spinmill.Model`, or a binary quadratic model of dimod or OpenJij.
    heuristic
        As for `Sampler`.
    beta
        Only handed to a heuristic that takes it.
    draws, seconds
        The number of draws, or the time that a pilot plans them for.
    seed
        A whole number, or a NumPy generator. None picks a new seed.
    clamp
        Variables to hold fixed, as {label: value}.
    threads
        For the built-in annealing. They do not change the result.
    **options
        Those of `spinmill.StateSpaceSampling`.

    Returns
    -------
    EffectiveTemperature
        Beta with its error. They are NaN if all the draws have one energy.

    Examples
    --------
    >>> import spinmill
    >>> model = spinmill.Model([0.5, -0.3, 0.8])
    >>> round(spinmill.sss.effective_temperature(model, "exact", draws=300, seed=0).beta)
    1
    """
    model = _model_under(model, clamp)
    from_counts = {"estimator": "robust", "exact_width": None, "heuristic": heuristic}
    method = _method(options | from_counts | {"draws": draws, "seconds": seconds})
    rng = random_stream(seed)
    drawn = weighted_draws(model, finite("beta", beta), method, rng, thread_count(threads))
    slope = drawn.effective_beta()
    counted = ~np.isnan(drawn.log_q_counted)
    if counted.sum() < min(3, len(counted)):
        raise Error("the heuristic's budget ran out within three draws: raise it")
    energy = drawn.energy[counted]
    residuals = drawn.log_q[counted] + slope.value * (energy - energy.mean())
    return EffectiveTemperature(slope.value, slope.error, float(np.std(residuals)))


def _model_under(model: Any, clamp: Mapping[Any, int] | None) -> Model:
    model = as_model(model)
    return free_model(model, clamp_array(model, clamp))


def _method(options: Mapping[str, Any]) -> StateSpaceSampling:
    """Return the options as their class, and refuse a name that it lacks."""
    known = [field.name for field in fields(StateSpaceSampling)]
    if unknown := [name for name in options if name not in known]:
        raise Error(f"there is no option {unknown[0]!r}. The options are: {', '.join(known)}")
    return StateSpaceSampling(**options)
