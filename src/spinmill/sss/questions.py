"""Two other uses of the weights: counting ground states, and taking a heuristic's temperature."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spinmill.annealing.cooling import default_betas
from spinmill.errors import finite
from spinmill.model.model import Model
from spinmill.results import Status
from spinmill.search.ground_state import optimize
from spinmill.sss.methods import weighted_draws
from spinmill.sss.sampler import checked_model, generator

_ENERGY_ROUNDING = 1e-12  # relative to the sum of the weights' sizes


@dataclass(frozen=True)
class GroundStates:
    """The number of states at `energy`, by its natural logarithm and that one's 95% interval."""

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

    Attributes
    ----------
    error
        The standard error of `beta`.
    scatter
        The standard deviation of log q about the line, in nats. It includes the counts' noise.
    """

    beta: float
    error: float
    scatter: float

    @property
    def temperature(self) -> float:
        return 1 / self.beta if self.beta else math.inf


def count_ground_states(
    model: Model,
    *,
    energy: float | None = None,
    draws: int | None = None,
    seconds: float | None = None,
    seed: Any = None,
    **options: Any,
) -> GroundStates:
    """Count the states of lowest energy, however unevenly the heuristic finds them (Section 7).

    A draw weighs 1 / q if it is a ground state, and 0 otherwise.

    Parameters
    ----------
    energy
        The minimum, by default as `spinmill.optimize` finds it. If a draw is lower, the states at
        that draw's energy are counted.
    draws, seconds, options
        As for `spinmill.log_z` with method="sss", but the estimator is "robust" unless given.
    """
    model, rng = checked_model(model), generator(seed)
    known = optimize(model, rng).energy if energy is None else finite("energy", energy)
    cold = float(default_betas(model, 2)[-1])
    options = {"estimator": "robust", "seed": rng} | options
    found = weighted_draws(model, cold, draws, seconds, options)
    scale = abs(model.offset) + np.abs(model.linear).sum() + np.abs(model.couplings).sum()
    lowest = min(known, float(found.energy.min()))
    ground = found.energy <= lowest + _ENERGY_ROUNDING * scale
    total = replace(found, log_weight=np.where(ground, -found.log_q, -np.inf)).log_z()
    message = f"{ground.mean():.0%} of the draws had the energy {lowest:g}. {total.message}"
    return GroundStates(lowest, total.log_z, total.low, total.high, total.status, message)


def effective_temperature(
    model: Model,
    heuristic: Any,
    *,
    beta: float = 1.0,
    draws: int | None = None,
    seconds: float | None = None,
    seed: Any = None,
    **options: Any,
) -> EffectiveTemperature:
    """The slope of log q on E, where q comes from counts of the heuristic's states alone.

    This describes the heuristic as it is run here, on ever more clamped models. The results are
    NaN if all the draws have one energy.

    Parameters
    ----------
    beta
        Only handed to a heuristic that takes it.
    draws, seconds, options
        As for `spinmill.log_z` with method="sss".
    """
    options |= {"estimator": "robust", "exact_width": None, "heuristic": heuristic, "seed": seed}
    found = weighted_draws(checked_model(model), finite("beta", beta), draws, seconds, options)
    slope = found.effective_beta()
    centred = found.energy - found.energy.mean()
    return EffectiveTemperature(*slope, float(np.std(found.log_q + slope.value * centred)))
