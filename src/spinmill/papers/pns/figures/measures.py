"""How chains are compared, for both figures and claims.

Runs hold `error`, `samples`, `seconds` and `cycles` by chain and point. Repeats are independent.
"""

from typing import Any

import numpy as np
import xarray as xr

PNS = "systematic-8-100"  # the paper's usual chain
TAIL = 3  # the last points of a curve, where its error falls as the inverse root of its cost


def cost(run: xr.Dataset, unit: str, switch_cycles: int = 0) -> xr.DataArray:
    """The "samples", "cycles" or "seconds" of each point, in each repeat.

    Seconds are a chain's steps times its median time for a step. The points were timed one after
    another, so the median sheds what else the processor was doing.
    """
    if unit == "seconds":
        steps = run.cycles.sel(switch_cycles=0, drop=True)
        values = steps * (run.seconds / steps).median("point")
    elif unit == "cycles":
        values = run.cycles.sel(switch_cycles=switch_cycles, drop=True)
    else:
        values = run.samples
    return values.broadcast_like(run.repeat)


def tail_price(error: Any, spent: Any, points: int = TAIL) -> Any:
    """error**2 * cost at the end of curves (..., point): the cost of an error of 1."""
    return np.exp(np.log(error**2 * spent)[..., -points:].mean(axis=-1))


def cost_to_reach(error: Any, spent: Any, levels: Any) -> Any:
    """Where a falling curve first reaches some errors, by log-log interpolation."""
    known = np.isfinite(error)
    lowest = np.minimum.accumulate(error[known])
    return np.exp(np.interp(-np.log(levels), -np.log(lowest), np.log(spent[known])))


def gain_over_metropolis(lanes: xr.Dataset) -> xr.DataArray:
    """Metropolis's cycles over each chain's, for equal error, in the experiment on lanes."""
    prices = xr.apply_ufunc(
        tail_price,
        lanes.error.mean("run", skipna=False),
        lanes.cycles,
        input_core_dims=[["point"], ["point"]],
    )
    return prices.sel(chain="metropolis", drop=True) / prices
