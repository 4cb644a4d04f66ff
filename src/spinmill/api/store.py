"""NetCDF in and out, with a record of what made each file."""

import os
import platform

import xarray as xr

from spinmill import __version__
from spinmill.files import replacing
from spinmill.model.model import Model
from spinmill.model.storage import dataset_from_model, model_from_dataset
from spinmill.simd.processor import processor_name
from spinmill.source import library_versions, source_commit
from spinmill.stored import FORMAT_VERSION, read


def stamped(dataset: xr.Dataset, content: str) -> xr.Dataset:
    """The dataset, marked with what it holds and with what made it."""
    return dataset.assign_attrs(
        content=content,
        format_version=FORMAT_VERSION,
        spinmill_version=__version__,
        commit=source_commit(),
        libraries=library_versions(),
        processor=f"{platform.machine()} {processor_name()}",
    )


def write(dataset: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Store a stamped dataset, whole or not at all."""
    # A loaded dataset remembers the width of its strings, and would cut longer ones to it.
    dataset = dataset.drop_encoding()
    encoding = {
        name: {"zlib": True, "complevel": 1, "fletcher32": True}
        for name, values in dataset.data_vars.items()
        if values.dtype.kind in "biuf" and values.ndim and values.size
    }
    # HDF5 recovers badly from a full disk, so it writes only to memory.
    image = dataset.to_netcdf(engine="netcdf4", encoding=encoding)
    with replacing(path) as temporary:
        temporary.write_bytes(image)


def model_dataset(model: Model) -> xr.Dataset:
    """Return a model as a stamped dataset."""
    return stamped(dataset_from_model(model), "model")


def read_model(path: str | os.PathLike[str]) -> Model:
    """Load a stored model, with the reading that it had."""
    return model_from_dataset(read(path, "model"))
