"""The Boltzmann lines of Figs 8 to 11, which the figures and the claims share."""

import math

import numpy as np
import xarray as xr

from spinmill.papers.runs import Runs
from spinmill.stats.weights import log_mean_weight


def pooled(values: xr.DataArray) -> np.ndarray:
    """The draws of all repeats in one row."""
    return values.values.ravel()


def line_log_z(run: xr.Dataset) -> float:
    """The paper's choice: the exact log Z if there is one, else that of the longest anneal."""
    exact = float(run.log_z.max())
    return log_mean_weight(pooled(run.log_weight.isel(steps=-1))) if math.isnan(exact) else exact


def references(runs: Runs, name: str) -> xr.Dataset:
    """Population annealing's runs on an experiment's instance."""
    return runs["reference"].sel(instance=runs.parameters(name)["instance"])


def divergences(run: xr.Dataset) -> xr.DataArray:
    """Each draw's w - 1 - log w, with w relative to Z. The mean is the KL divergence KL(q | pi)."""
    residual = run.log_weight - run.log_z
    return residual.copy(data=np.expm1(residual.values)) - residual
