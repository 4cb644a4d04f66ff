"""The annealing schedules of dwave-samplers' `SimulatedAnnealingSampler`, from its arguments."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinmill.annealing.cooling import default_betas
from spinmill.errors import Error, one_of, whole_number
from spinmill.model.model import Model

SCHEDULE_TYPES = ("linear", "geometric", "custom", "fitted")
_DEFAULT_SWEEPS = 1000
# These two are dwave-samplers' own choices.
_LAST_EXCITATION_CHANCE = 0.01
_RANGE_OF_FLAT_MODEL = (0.1, 1.0)


def sweep_betas(
    model: Model,
    schedule_type: str,
    beta_range: Any,
    beta_schedule: Any,
    num_sweeps: int | None,
    num_sweeps_per_beta: int,
) -> tuple[NDArray[np.float64], list[float] | None]:
    """Return the beta of each sweep, and the range that they were made from, if there is one."""
    one_of("beta_schedule_type", schedule_type, SCHEDULE_TYPES)
    repeats = whole_number("num_sweeps_per_beta", num_sweeps_per_beta)
    ends = None if beta_range is None else _checked_range(beta_range)
    if beta_schedule is not None:
        betas = _numbers("beta_schedule", beta_schedule).repeat(repeats)
        if ends is not None and ends != [*betas[:1], *betas[-1:]]:
            raise Error("beta_range must be None, or the first and last beta of beta_schedule")
        if schedule_type == "custom" and num_sweeps not in (None, len(betas)):
            raise Error(f"num_sweeps must be None, or the {len(betas)} that beta_schedule makes")
        return betas, ends
    if schedule_type == "custom":
        raise Error('beta_schedule_type "custom" needs a beta_schedule')
    sweeps = whole_number("num_sweeps", _DEFAULT_SWEEPS if num_sweeps is None else num_sweeps, 0)
    if sweeps % repeats:
        raise Error(f"num_sweeps must be a multiple of num_sweeps_per_beta, {repeats}")
    if schedule_type == "fitted":
        if ends is not None:
            raise Error('beta_schedule_type "fitted" finds its own range, so give no beta_range')
        return default_betas(model, sweeps // repeats).repeat(repeats), None
    ends = ends or default_beta_range(model)
    return _interpolated(schedule_type, ends, sweeps // repeats).repeat(repeats), ends


def default_beta_range(model: Model) -> list[float]:
    """Return dwave-samplers' default first and last beta.

    At the first, even the dearest possible flip is accepted half of the time. At the last, a sweep
    has a chance of 1% to excite any of the spins that the smallest weight acts on.
    """
    spins = model.to_spin()
    sites = np.concatenate([np.arange(spins.size), spins.pairs.ravel()])
    weights = np.abs(np.concatenate([spins.linear, spins.couplings.repeat(2)]))
    if not weights.any():
        return list(_RANGE_OF_FLAT_MODEL)
    largest_field = np.bincount(sites, weights).max()
    smallest_weight = weights[weights > 0].min()
    weakest_spins = len(np.unique(sites[weights == smallest_weight]))
    first = math.log(2) / (2 * largest_field)
    last = math.log(weakest_spins / _LAST_EXCITATION_CHANCE) / (2 * smallest_weight)
    return [float(first), float(last)]


def _interpolated(schedule_type: str, ends: list[float], count: int) -> NDArray[np.float64]:
    first, last = ends
    if count == 1:
        return np.array([last])
    if schedule_type == "linear":
        return np.linspace(first, last, count)
    if min(ends) <= 0:
        raise Error('beta_range must be above 0, unless beta_schedule_type is "linear"')
    return np.geomspace(first, last, count)


def _checked_range(beta_range: Any) -> list[float]:
    ends = _numbers("beta_range", beta_range)
    if len(ends) != 2 or ends.min() < 0:
        raise Error(f"beta_range must be two betas of 0 or more, not {beta_range!r}")
    return list(map(float, ends))


def _numbers(name: str, values: Any) -> NDArray[np.float64]:
    try:
        numbers = np.array(values, np.float64)
        if numbers.ndim == 1 and np.isfinite(numbers).all():
            return numbers
    except (TypeError, ValueError):
        pass
    raise Error(f"{name} must be a list of finite numbers")
