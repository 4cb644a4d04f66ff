"""Opening a NetCDF file that spinmill has stored, in a format that this version knows."""

import math
import os
from pathlib import Path

import xarray as xr

from spinmill import __version__
from spinmill.errors import Error

FORMAT_VERSION = 1
_REMAKE = "Move it away or delete it, then run the command that makes it again"


def read(path: str | os.PathLike[str], content: str) -> xr.Dataset:
    """Load a file that holds this content, in a format that this version knows."""
    try:
        image = Path(path).read_bytes()
    except OSError as error:
        raise Error(f"cannot read {path}: {error.strerror}") from None
    return dataset_from_image(image, content, str(path))


def dataset_from_image(
    image: bytes, content: str, name: str, most_bytes: float = math.inf
) -> xr.Dataset:
    """Load the bytes of a file that must hold this content. Refusals call the file `name`."""
    try:
        with xr.open_dataset(image, engine="netcdf4", decode_timedelta=False) as dataset:
            _check_stamp(dataset, content, name)
            if dataset.nbytes > most_bytes:
                raise Error(f"{name} unpacks to more than the limit of {most_bytes:,} bytes")
            return dataset.load()
    except (OSError, RuntimeError, ValueError, AttributeError):
        raise Error(f"{name} is cut short, damaged or not NetCDF. {_REMAKE}") from None


def _check_stamp(dataset: xr.Dataset, content: str, name: str) -> None:
    version = str(dataset.attrs.get("format_version"))
    if not version.isdigit() or "spinmill_version" not in dataset.attrs:
        raise Error(f"{name} was not written by spinmill. {_REMAKE}")
    if int(version) > FORMAT_VERSION:
        raise Error(
            f"{name} has format version {version}, and spinmill {__version__} reads up to "
            f"{FORMAT_VERSION}. Upgrade spinmill to open it"
        )
    if (found := dataset.attrs.get("content")) != content:
        raise Error(f"{name} holds {found!r} where {content!r} is expected. {_REMAKE}")
