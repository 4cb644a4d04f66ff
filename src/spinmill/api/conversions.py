"""Draws for tools that know nothing of weights."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from spinmill.errors import Error, UnreliableWarning, whole_number
from spinmill.labels import labels_of
from spinmill.stats.chains import normalised


def to_arviz(draws: xr.Dataset, seed: int = 0) -> xr.DataTree:
    """The result of `sample` with `state` and `energy` in a `posterior` group, for ArviZ.

    Weighted draws are resampled to equal weight. Copies of a draw stay next to each other, so that
    ArviZ's effective sample size counts them as the repeats that they are.
    """
    posterior = _equally_weighted(draws, seed)
    if posterior["state"].dims[:2] != ("chain", "draw"):
        raise Error("to_arviz takes the result of spinmill.sample, with its chains and draws")
    return xr.DataTree.from_dict({"posterior": posterior})


def to_sampleset(draws: xr.Dataset, seed: int = 0) -> Any:
    """The result of `sample` or `anneal` as a `dimod.SampleSet`, with its attributes as `info`.

    Weighted draws are resampled to equal weight.
    """
    import dimod

    equal = _equally_weighted(draws, seed)
    energy = equal["energy"].values.ravel()
    states = equal["state"].values.reshape(len(energy), equal.sizes["variable"])
    return dimod.SampleSet.from_samples(
        (states, labels_of(equal)),
        equal.attrs["vartype"],
        energy,
        info=dict(equal.attrs),
        sort_labels=False,
    )


def _equally_weighted(draws: xr.Dataset, seed: int) -> xr.Dataset:
    if not isinstance(draws, xr.Dataset) or not {"state", "energy"} <= set(draws):
        raise Error("expected the Dataset that spinmill.sample or spinmill.anneal returned")
    if "variable" not in draws.dims or not draws["energy"].size:
        raise Error("the selection must keep the dimension variable, and at least one draw")
    if draws.attrs.get("status") == "unreliable":
        warnings.warn(draws.attrs["message"], UnreliableWarning, stacklevel=3)
    kept = draws[["state", "energy"]].transpose(..., "variable")
    if "log_weight" not in draws or np.ptp(draws["log_weight"].values) == 0:
        return kept.assign_attrs(resampled=0)
    # Systematic resampling over all chains at once: their weights share one scale.
    weights = normalised(draws["log_weight"].values).ravel()
    shift = np.random.default_rng(whole_number("seed", seed, minimum=0)).random()
    points = (np.arange(weights.size) + shift) / weights.size
    picks = np.searchsorted(weights.cumsum()[:-1], points, side="right")
    copies = {
        name: values.values.reshape(weights.size, -1)[picks].reshape(values.shape)
        for name, values in kept.items()
    }
    return kept.copy(data=copies).assign_attrs(resampled=1)
