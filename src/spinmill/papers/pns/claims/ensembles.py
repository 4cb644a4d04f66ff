"""Comparisons of chains over an ensemble of matrices.

Each is a median over the matrices, whose interval comes from resampling the matrices. So it holds
both the noise of the runs and the differences between matrices.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from spinmill.papers.pns.figures.measures import unit_error_costs
from spinmill.papers.verdicts import Interval, bootstrap


def _costs(run: xr.Dataset, chains: Sequence[str], unit: str, switch_cycles: int = 0) -> Any:
    """Return the costs of equal error, with the shape (matrix, chain)."""
    costs = unit_error_costs(run.sel(chain=list(chains)), unit, switch_cycles)
    return costs.transpose("instance_seed", "chain").values


def median_gain(
    run: xr.Dataset, chain: str, rivals: Sequence[str], unit: str, switch_cycles: int = 0
) -> Interval:
    """Return a rival's cost over this chain's at equal error, for the rival where that is least."""
    costs = _costs(run, [chain, *rivals], unit, switch_cycles)
    return bootstrap(lambda gains: np.median(gains, axis=0).min(), costs[:, 1:] / costs[:, :1])


def median_loss(run: xr.Dataset, chain: str, rivals: Sequence[str], unit: str) -> Interval:
    """Return this chain's cost over a rival's at equal error, for the rival where that is least."""
    costs = _costs(run, [chain, *rivals], unit)
    return bootstrap(lambda losses: np.median(losses, axis=0).min(), costs[:, :1] / costs[:, 1:])


def median_spread(run: xr.Dataset, chains: Sequence[str], unit: str) -> Interval:
    """Return the largest error of these chains over the smallest, at equal cost."""
    costs = _costs(run, chains, unit)
    return bootstrap(np.median, np.sqrt(costs.max(axis=1) / costs.min(axis=1)))


def median_error_ratio(run: xr.Dataset, chain: str) -> Interval:
    """Return a chain's error over that of Metropolis, for the same sample size."""
    costs = _costs(run, [chain, "metropolis"], "samples")
    return bootstrap(np.median, np.sqrt(costs[:, 0] / costs[:, 1]))


def over_matrices(run: xr.Dataset) -> str:
    """Say in a row's test what its medians are taken over."""
    return (
        f"in the median over {run.sizes['instance_seed']} random matrices, at sample sizes up to "
        f"{int(run.samples.max()):,}"
    )
