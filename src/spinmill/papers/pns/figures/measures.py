"""How chains are compared, for both figures and claims.

Runs hold `error`, `samples`, `seconds` and `cycles` by chain and point. Repeats are independent.
"""

from typing import Any

import numpy as np
import xarray as xr

_LEAST_ERROR = 1e-16  # a distance of 0 is the rounding of one below this
PNS = "systematic-8-100"  # the paper's usual chain
ASSUMED_SWITCH = 10  # cycles; the middle of the three costs that are stored
TAIL = 3  # the last points of a curve, where its error falls as the inverse root of its cost


def cost(run: xr.Dataset, unit: str, switch_cycles: int = 0) -> xr.DataArray:
    """The "samples", "cycles" or "seconds" of each point.

    Seconds are a chain's steps times its median time for a step. The points were timed one after
    another, so the median sheds what else the processor was doing.
    """
    if unit == "seconds":
        steps = run.cycles.sel(switch_cycles=0, drop=True)
        return steps * (run.seconds / steps).median("point")
    if unit == "cycles":
        return run.cycles.sel(switch_cycles=switch_cycles, drop=True)
    return run.samples


def unit_error_cost(error: Any, spent: Any) -> Any:
    """Return error**2 * cost at the end of curves (..., point): the cost of an error of 1."""
    return np.exp(np.log(error**2 * spent)[..., -TAIL:].mean(axis=-1))


def cost_to_reach(error: Any, spent: Any, levels: Any) -> Any:
    """Where a falling curve first reaches some errors, by log-log interpolation."""
    known = np.isfinite(error)
    lowest = np.minimum.accumulate(error[known])
    return np.exp(np.interp(-np.log(levels), -np.log(lowest), np.log(spent[known])))


def unit_error_costs(run: xr.Dataset, unit: str, switch_cycles: int = 0) -> xr.DataArray:
    """Return `unit_error_cost` for each curve of a run whose errors are already averaged."""
    error = np.maximum(run.error.astype(float), _LEAST_ERROR)
    spent = cost(run, unit, switch_cycles)
    return xr.apply_ufunc(unit_error_cost, error, spent, input_core_dims=[["point"], ["point"]])


def gain_over_metropolis(lanes: xr.Dataset) -> xr.DataArray:
    """Return Metropolis's cycles over each chain's, for equal error, in the experiment on lanes."""
    error = lanes.error.mean("run", skipna=False)
    costs = xr.apply_ufunc(unit_error_cost, error, lanes.cycles, input_core_dims=[["point"]] * 2)
    return costs.sel(chain="metropolis", drop=True) / costs
