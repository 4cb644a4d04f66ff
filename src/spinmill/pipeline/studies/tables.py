"""A study's dataset as tables."""

import numpy as np
import pandas as pd
import xarray as xr

from spinmill.pipeline.studies.averages import quantity_names

_COST_QUANTITIES = ("log_z", "mean_energy")


def averages_table(study: xr.Dataset) -> pd.DataFrame:
    """Return a row for each ensemble, method and beta."""
    averaged = study.drop_dims("instance").drop_vars(["method_name", "options"])
    table = averaged.to_dataframe(["ensemble", "method_label", "beta"]).reset_index()
    first = ["ensemble", "model_size", "method_label", "beta"]
    return table[first + [name for name in table if name not in first]]


def faults_table(study: xr.Dataset) -> pd.DataFrame:
    """Return a row for each instance on which a method failed or was unreliable, at any beta."""
    status = study["instance_status"].values
    failed = (status == "failed").sum(axis=-1)
    unreliable = (status == "unreliable").sum(axis=-1)
    faulty = np.nonzero(failed + unreliable)
    ensemble, method, instance = faulty
    return pd.DataFrame(
        {
            "ensemble": study["ensemble"].values[ensemble],
            "method_label": study["method_label"].values[method],
            "instance": study["file"].values[ensemble, instance] if "file" in study else instance,
            "status": np.where(failed[faulty], "failed", "unreliable"),
            "failed_betas": failed[faulty],
            "unreliable_betas": unreliable[faulty],
            "message": study["instance_message"].values[faulty],
        }
    )


def counts_table(study: xr.Dataset) -> pd.DataFrame:
    """Return a row for each ensemble and method. An instance counts by its worst beta."""
    status = study["instance_status"]
    failed = (status == "failed").any("beta")
    unreliable = (status == "unreliable").any("beta") & ~failed
    counts = xr.Dataset(
        {
            "instances": study["instances"],
            "unreliable": unreliable.sum("instance"),
            "failed": failed.sum("instance"),
            "seconds": study["instance_seconds"].where(~failed).mean("instance"),
        }
    )
    table = counts.to_dataframe(["ensemble", "method_label"]).reset_index()
    return table[["ensemble", "model_size", "method_label", "method_name", *counts]]


def costs_table(study: xr.Dataset) -> pd.DataFrame:
    """Return each method's CPU time and errors on each ensemble, for log Z and the mean energy.

    `error` is the distance from the exact method's answer, where the study has that, and `spread`
    is the standard error that the method itself gives. Both are root mean squares over the
    instances and the betas.
    """
    status = study["instance_status"]
    is_exact = (status == "exact") & (study["method_name"] == "exact")
    tables = []
    for name in (name for name in quantity_names(study) if name in _COST_QUANTITIES):
        values = study[f"instance_{name}"].where(status != "failed")
        exact = values.where(is_exact).mean("method_label")
        deviations = {"error": values - exact, "spread": study[f"instance_{name}_error"]}
        squares = xr.Dataset(deviations).where(values.notnull()) ** 2
        sizes = squares.mean(["instance", "beta"]) ** 0.5
        table = sizes.to_dataframe(["ensemble", "method_label"])[list(deviations)].reset_index()
        tables.append(counts_table(study).merge(table).assign(quantity=name))
    return pd.concat(tables) if tables else counts_table(study)
