"""Averages over the instances of each ensemble, with errors from the spread between them.

That spread holds the sampling noise of each instance as well as the disorder.
"""

from typing import Any

import numpy as np
import xarray as xr

from spinmill.api.quantities import QUANTITIES, Quantity
from spinmill.stats.runs import jackknife, jackknife_means
from spinmill.stats.weights import Estimate

GLASS_BINDER = Quantity("Spin-glass Binder ratio", "(3 - [<q^4>] / [<q^2>]^2) / 2")
_AVERAGED = ("ensemble", "method_label", "beta")


def averages(results: xr.Dataset) -> xr.Dataset:
    """Return each quantity's average with its error, its status and the counts behind it.

    An unreliable result is averaged like any other: leaving it out would favour easy instances.
    """
    status = results["instance_status"].values
    used = (status != "failed") & (status != "")
    counts = {
        "averaged": used.sum(axis=2),
        "unreliable": (status == "unreliable").sum(axis=2),
        "failed": (status == "failed").sum(axis=2),
    }
    is_alone = counts["averaged"] + counts["failed"] == 1
    # A proved interval may be off to the same side for every instance, which no spread would show.
    is_bound = (status == "certified") | (status == "conditional")

    estimates = {}
    for name in quantity_names(results):
        values = results[f"instance_{name}"].values
        errors = results[f"instance_{name}_error"].values
        mean, error = _mean(values, used)
        error = np.hypot(error, _mean(np.where(is_bound, errors, 0), used).value)
        estimates[name] = Estimate(mean, np.where(is_alone, _mean(errors, used).value, error))
    if "overlap2" in estimates:
        estimates["glass_binder"] = _glass_binder(results, used, is_alone, estimates)

    dataset = xr.Dataset(coords={name: results[name] for name in _AVERAGED})
    for name, (value, error) in estimates.items():
        about = (QUANTITIES | {"glass_binder": GLASS_BINDER}).get(name)
        dataset[name] = (_AVERAGED, value, about._asdict() if about else {})
        dataset[f"{name}_error"] = (_AVERAGED, error)
    dataset["status"] = (
        _AVERAGED,
        _status(counts, np.where(is_alone, status[:, :, 0], "estimate")),
    )
    dataset["instances"] = ("ensemble", (status[:, 0, :, 0] != "").sum(axis=1))
    return dataset.assign({name: (_AVERAGED, count) for name, count in counts.items()})


def quantity_names(study: xr.Dataset) -> list[str]:
    """Return the quantities that were measured on the instances, with ours first."""
    names = [str(name).removeprefix("instance_") for name in study]
    measured = [name for name in dict.fromkeys(names) if f"instance_{name}_error" in study]
    ours = [name for name in QUANTITIES if name in measured]
    return ours + [name for name in measured if name not in ours]


def _mean(values: Any, used: Any) -> Estimate:
    """The mean along the axis of instances, and its standard error. NaN where too few are used."""
    count = used.sum(axis=2)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = np.where(used, values, 0).sum(axis=2) / count
        squares = np.where(used, values - mean[:, :, None], 0) ** 2
        return Estimate(mean, np.sqrt(squares.sum(axis=2) / (count * (count - 1))))


def _glass_binder(
    results: xr.Dataset, used: Any, is_alone: Any, estimates: dict[str, Estimate]
) -> Estimate:
    """The ratio of the averaged moments, with the jackknife's error over instances."""
    q2, q2_error = estimates["overlap2"]
    q4, q4_error = estimates["overlap4"]
    # A lone instance's two moments have an unknown correlation, so their errors add in full.
    error = np.where(is_alone, q4_error / (2 * q2**2) + q4 * q2_error / q2**3, np.nan)
    moments = np.stack([results[f"instance_overlap{power}"].values for power in (2, 4)], axis=-1)
    for ensemble, method, beta in np.argwhere(used.sum(axis=2) > 1):
        chosen = moments[ensemble, method, used[ensemble, method, :, beta], beta]
        error[ensemble, method, beta] = jackknife(_ratio(*jackknife_means(chosen).T)).error
    return Estimate(_ratio(q2, q4), error)


def _ratio(q2: Any, q4: Any) -> Any:
    return (3 - q4 / q2**2) / 2


def _status(counts: dict[str, Any], otherwise: Any) -> Any:
    faults = {
        "failed": counts["averaged"] == 0,
        "incomplete": counts["failed"] > 0,
        "unreliable": counts["unreliable"] > 0,
    }
    return np.select(list(faults.values()), list(faults), otherwise).astype(object)
