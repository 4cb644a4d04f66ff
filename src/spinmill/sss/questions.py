"""Two other uses of the weights: counting ground states, and taking a heuristic's temperature."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from spinmill.annealing.cooling import default_betas
from spinmill.errors import Error, finite, whole_number
from spinmill.model.clamping import clamp_array
from spinmill.model.conversion import as_model
from spinmill.model.model import Model, energy_bound
from spinmill.results import Status
from spinmill.search.options import GroundStateSearch
from spinmill.seeds import Seed, random_stream
from spinmill.sss.heuristics import BUILT_IN
from spinmill.sss.heuristics.dimod_samplers import is_dimod_sampler
from spinmill.sss.methods import weighted_draws
from spinmill.sss.options import StateSpaceSampling
from spinmill.sss.reads.loading import reads_under_clamp
from spinmill.sss.reads.temperature import temperature_of_reads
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
    """The Boltzmann law that best fits a heuristic or reads, from `effective_temperature`.

    Parameters
    ----------
    beta
        The inverse temperature: minus the slope of the line log q = constant - beta E.
    error
        The standard error of `beta`.
    scatter
        The standard deviation of log q about the line, in nats. It includes the counts' noise.
        For reads it is NaN.
    is_boltzmann
        For reads, whether this one temperature describes them. It is None where that could not be
        told, and for a heuristic.
    message
        The evidence for `is_boltzmann`.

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
    is_boltzmann: bool | None = None
    message: str = ""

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
    if options.get("reads") is not None:
        raise Error("count_ground_states needs a heuristic to call, and takes no reads")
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
    heuristic: Any = None,
    *,
    reads: Any = None,
    beta: float = 1.0,
    draws: int | None = None,
    seconds: float | None = None,
    seed: Seed | np.random.Generator = None,
    clamp: Mapping[Any, int] | None = None,
    threads: int | None = 1,
    **options: Any,
) -> EffectiveTemperature:
    """Find the temperature that best describes a heuristic, or reads that were already collected.

    For a heuristic it is the slope of log q on E, where q comes from counts alone. That describes
    the heuristic as it is run here, on ever more clamped models. For reads it maximises their
    pseudo-likelihood, and they are then tested against weighted draws at that temperature.

    Parameters
    ----------
    model
        A `spinmill.Model`, or a binary quadratic model of dimod or OpenJij.
    heuristic
        As for `Sampler`. Reads may stand here too.
    reads
        Independent reads, in any form that `spinmill.StateSpaceSampling` takes.
    beta
        Only handed to a heuristic that takes it.
    draws, seconds
        The number of draws, or the time that a pilot plans them for.
    seed
        A whole number, or a NumPy generator. None picks a new seed.
    clamp
        Variables to hold fixed, as {label: value}. Only the reads that agree are used.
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
    if (heuristic is None) == (reads is None):
        raise Error("effective_temperature takes either a heuristic or reads")
    if reads is not None or not _is_heuristic(heuristic):
        if options or seconds is not None:
            raise Error(f"{next(iter(options), 'seconds')} has no meaning for reads' temperature")
        whole = as_model(model)
        held = clamp_array(whole, clamp)
        spins = reads_under_clamp(whole, heuristic if reads is None else reads, held)
        draws = None if draws is None else whole_number("draws", draws)
        found = temperature_of_reads(
            free_model(whole, held), spins, random_stream(seed), thread_count(threads), draws
        )
        return EffectiveTemperature(
            found.beta, found.error, math.nan, found.is_boltzmann, found.message
        )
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


def _is_heuristic(candidate: Any) -> bool:
    """Tell a heuristic from reads. Text is a file's name only if there is such a file."""
    if isinstance(candidate, str):
        return candidate in BUILT_IN or not os.path.isfile(candidate)
    return callable(candidate) or is_dimod_sampler(candidate)


def _model_under(model: Any, clamp: Mapping[Any, int] | None) -> Model:
    model = as_model(model)
    return free_model(model, clamp_array(model, clamp))


def _method(options: Mapping[str, Any]) -> StateSpaceSampling:
    """Return the options as their class, and refuse a name that it lacks."""
    known = [field.name for field in fields(StateSpaceSampling)]
    if unknown := [name for name in options if name not in known]:
        raise Error(f"there is no option {unknown[0]!r}. The options are: {', '.join(known)}")
    return StateSpaceSampling(**options)
