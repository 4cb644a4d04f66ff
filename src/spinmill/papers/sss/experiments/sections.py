"""Several small results in one run, since a job costs more to start than they do to compute."""

import xarray as xr


def merged(**sections: xr.Dataset) -> xr.Dataset:
    """One dataset, in which each section's variables and dimensions carry its name."""
    renamed = [
        part.rename({old: f"{name}_{old}" for old in {*part.variables, *part.dims}})
        for name, part in sections.items()
    ]
    return xr.merge(renamed, compat="equals", join="exact")


def section(run: xr.Dataset, name: str) -> xr.Dataset:
    """One section of `merged`, under its own names."""
    part = run[[key for key in run.data_vars if str(key).startswith(f"{name}_")]]
    keys = {*part.variables, *part.dims}
    return part.rename({key: str(key).removeprefix(f"{name}_") for key in keys})
