"""Draws for tools that know nothing of weights."""

import warnings
from importlib import metadata
from typing import Any

import numpy as np
import xarray as xr

from spinmill.errors import Error, UnreliableWarning
from spinmill.labels import labels_of
from spinmill.seeds import Seed, random_stream
from spinmill.stats.weights import normalised, systematic_resample


def to_arviz(draws: xr.Dataset, seed: Seed = 0) -> Any:
    """Put the result of `sample` into the form that the installed ArviZ takes.

    Weighted draws are resampled to equal weight. Copies of a draw stay next to each other, so that
    ArviZ's effective sample size counts them as the repeats that they are.

    Parameters
    ----------
    draws
        The result of `sample`.
    seed
        Fixes the resampling.

    Returns
    -------
    xarray.DataTree or arviz.InferenceData
        Its group `posterior` holds `state(chain, draw, site)` and `energy(chain, draw)`. The
        variables' dimension is called `site`, as ArviZ reserves the name `variable`. The result is
        a DataTree, unless the installed ArviZ is older than version 1 and cannot read one.

    Examples
    --------
    >>> import spinmill
    >>> draws = spinmill.sample(spinmill.Model([0.5, -1]), beta=1)
    >>> spinmill.to_arviz(draws)["posterior"]["state"].dims
    ('chain', 'draw', 'site')
    """
    posterior = _equally_weighted(draws, seed)
    if posterior["state"].dims[:2] != ("chain", "draw"):
        raise Error("to_arviz takes the result of spinmill.sample, with its chains and draws")
    # ArviZ 1 cannot summarise a dimension that has a second coordinate.
    posterior = posterior.rename(variable="site").drop_vars("label_json", errors="ignore")
    if _arviz_needs_inference_data():
        from spinmill.api.inference_data import InferenceTree

        return InferenceTree(posterior=posterior)
    return xr.DataTree.from_dict({"posterior": posterior})


def _arviz_needs_inference_data() -> bool:
    try:
        return metadata.version("arviz").startswith("0.")
    except metadata.PackageNotFoundError:
        return False


def to_sampleset(draws: xr.Dataset, seed: Seed = 0) -> Any:
    """Put the result of `sample` or `anneal` into a `dimod.SampleSet`.

    Weighted draws are resampled to equal weight.

    Parameters
    ----------
    draws
        The result of `sample` or `anneal`.
    seed
        Fixes the resampling.

    Returns
    -------
    dimod.SampleSet
        A read for each draw, with the dataset's attributes as its `info`.

    Examples
    --------
    >>> import spinmill
    >>> draws = spinmill.sample(spinmill.Model([0.5, -1], labels=["a", "b"]), beta=1)
    >>> reads = spinmill.to_sampleset(draws)
    >>> len(reads), list(reads.variables), reads.info["status"]
    (4000, ['a', 'b'], 'exact')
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


def _equally_weighted(draws: xr.Dataset, seed: Seed) -> xr.Dataset:
    if not isinstance(draws, xr.Dataset) or not {"state", "energy"} <= set(draws):
        raise Error("expected the Dataset that spinmill.sample or spinmill.anneal returned")
    if "variable" not in draws.dims or not draws["energy"].size:
        raise Error("the selection must keep the dimension variable, and at least one draw")
    if draws.attrs.get("status") == "unreliable":
        warnings.warn(draws.attrs["message"], UnreliableWarning, stacklevel=3)
    kept = draws[["state", "energy"]].transpose(..., "variable")
    if "log_weight" not in draws or np.ptp(draws["log_weight"].values) == 0:
        return kept.assign_attrs(resampled=0)
    # All chains are resampled at once, as their weights share one scale.
    weights = normalised(draws["log_weight"].values).ravel()
    picks = systematic_resample(weights, weights.size, random_stream(seed))
    copies = {
        name: values.values.reshape(weights.size, -1)[picks].reshape(values.shape)
        for name, values in kept.items()
    }
    return kept.copy(data=copies).assign_attrs(resampled=1)
