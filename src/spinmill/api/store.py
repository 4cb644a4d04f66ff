"""NetCDF in and out, with a record of what made each file."""

import os
import platform
from pathlib import Path

import xarray as xr

from spinmill import __version__
from spinmill.errors import Error
from spinmill.files import replacing
from spinmill.labels import label_coordinates, labels_of
from spinmill.model.model import Model
from spinmill.simd.processor import processor_name
from spinmill.source import library_versions, source_commit

FORMAT_VERSION = 1
_REMAKE = "Move it away or delete it, then run the command that makes it again"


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


def read(path: str | os.PathLike[str], content: str) -> xr.Dataset:
    """Load a file that holds this content, in a format that this version knows."""
    try:
        image = Path(path).read_bytes()
    except OSError as error:
        raise Error(f"cannot read {path}: {error.strerror}") from None
    try:
        dataset = xr.load_dataset(image, engine="netcdf4", decode_timedelta=False)
    except (OSError, RuntimeError, ValueError, AttributeError):
        raise Error(f"{path} is cut short, damaged or not NetCDF. {_REMAKE}") from None
    version = str(dataset.attrs.get("format_version"))
    if not version.isdigit() or "spinmill_version" not in dataset.attrs:
        raise Error(f"{path} was not written by spinmill. {_REMAKE}")
    if int(version) > FORMAT_VERSION:
        raise Error(
            f"{path} has format version {version}, and spinmill {__version__} reads up to "
            f"{FORMAT_VERSION}. Upgrade spinmill to open it"
        )
    if (found := dataset.attrs.get("content")) != content:
        raise Error(f"{path} holds {found!r} where {content!r} is expected. {_REMAKE}")
    return dataset


def model_dataset(model: Model) -> xr.Dataset:
    terms = {
        "linear": ("variable", model.linear),
        "pairs": (("term", "end"), model.pairs),
        "couplings": ("term", model.couplings),
        "offset": model.offset,
    }
    attributes = {"vartype": model.vartype, "reading": model.reading}
    return stamped(xr.Dataset(terms, label_coordinates(model.labels), attributes), "model")


def read_model(path: str | os.PathLike[str]) -> Model:
    stored = read(path, "model")
    return Model(
        stored["linear"].values,
        stored["pairs"].values,
        stored["couplings"].values,
        offset=float(stored["offset"]),
        vartype=stored.attrs["vartype"],
        labels=labels_of(stored),
        reading=stored.attrs["reading"],
    )
