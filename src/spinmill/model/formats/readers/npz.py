"""NumPy's archives: arrays such as h and J from `savez`, or a matrix from `save_npz` of SciPy."""

import lzma
import zipfile
import zlib
from typing import Any

import numpy as np

from spinmill.errors import Error
from spinmill.model.formats.characters import ARCHIVE_ADVICE
from spinmill.model.formats.content import Content
from spinmill.model.formats.declaration import Format
from spinmill.model.formats.files import checked_size, shown
from spinmill.model.formats.npy import npy_array
from spinmill.model.formats.parts import read_parts
from spinmill.model.formats.terms import FileTerms, Reading
from spinmill.model.formats.unpacking import Unpacker

_MOST_ARRAYS = 1000
# The arrays of each of SciPy's sparse formats, besides its shape and its data.
_INDEX_ARRAYS = {
    "csr": ("indices", "indptr"),
    "csc": ("indices", "indptr"),
    "bsr": ("indices", "indptr"),
    "coo": ("row", "col"),
    "dia": ("offsets",),
}
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, ValueError)


def _read(content: Content) -> Reading:
    arrays: dict[str, Any] = _arrays(content.data)
    if arrays.keys() >= {"format", "shape", "data"}:
        arrays["matrix"] = _sparse_terms(arrays)
    # savez calls its unnamed arguments arr_0, arr_1 and so on.
    if arrays.keys() == {"arr_0", "arr_1"} and {a.ndim for a in arrays.values()} == {1, 2}:
        fields, couplings = sorted(arrays.values(), key=np.ndim)
        arrays = {"linear": fields, "quadratic": couplings}
    return read_parts(arrays, content.choices, 0, "matrix")


def _arrays(data: bytes) -> dict[str, Any]:
    unpacker = Unpacker(data)
    try:
        archive = zipfile.ZipFile(unpacker.source)
    except (*_ZIP_FAULTS, RuntimeError):
        raise Error(f"{ARCHIVE_ADVICE}. If it is an .npz file, it is cut short") from None
    names = archive.namelist()
    if not names or not all(name.endswith(".npy") for name in names):
        raise Error(ARCHIVE_ADVICE)
    if len(names) > _MOST_ARRAYS:
        raise Error(f"the archive holds {len(names):,} arrays; save the model by itself")
    arrays = {}
    for name in names:
        try:
            with archive.open(name) as member:
                arrays[name.removesuffix(".npy")] = npy_array(unpacker.unpack(member.read))
        except (*_ZIP_FAULTS, RuntimeError) as error:
            raise Error(f"the archive is damaged or cut short ({error})") from None
        except Error as error:
            raise Error(f"in {shown(name)}, {error}") from None
    return arrays


def _sparse_terms(arrays: dict[str, Any]) -> FileTerms:
    """Take the arrays of a sparse matrix out of the others, and return its entries."""
    from scipy import sparse

    try:
        name = arrays.pop("format").astype(str).item()
        rows, columns = map(int, arrays.pop("shape"))
        if checked_size(rows) != columns:
            raise Error(f"the matrix must be square, not {rows} by {columns}")
        if "coords" in arrays:
            arrays["row"], arrays["col"] = arrays.pop("coords")
        indices = tuple(arrays.pop(key) for key in _INDEX_ARRAYS[name])
        data = arrays.pop("data")
        if data.dtype.kind not in "biuf" or not np.isfinite(data).all():
            raise Error("the matrix must hold real, finite numbers")
        if any(index.dtype.kind not in "iu" for index in indices):
            raise ValueError("its indices are not integers")
        data = data.astype(np.float64)
        arguments = (data, indices) if name == "coo" else (data, *indices)
        matrix = getattr(sparse, f"{name}_array")(arguments, shape=(rows, columns))
        if "indptr" in _INDEX_ARRAYS[name]:
            # SciPy's compiled code trusts the indices, and its own check can be skipped.
            if (np.diff(matrix.indptr) < 0).any():
                raise ValueError("indptr does not ascend")
            matrix.check_format(full_check=True)
        entries = matrix.tocoo()
    except (KeyError, ValueError, TypeError, OverflowError, ZeroDivisionError) as error:
        raise Error(f"this sparse matrix is damaged ({error})") from None
    arrays.pop("_is_array", None)
    return FileTerms(range(rows), np.stack(entries.coords, axis=1).astype(np.int64), entries.data)


FORMAT = Format(
    name="npz",
    read=_read,
    magic=(b"PK\x03\x04",),
    suffixes=(".npz",),
    options=("problem", "columns", "skip"),
    also_called=("matrix", "edges"),
)
