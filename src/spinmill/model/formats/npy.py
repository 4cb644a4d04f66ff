"""Arrays in NumPy's .npy format, which is also that of each member of an .npz archive."""

import math
import warnings
from io import BytesIO
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from spinmill.errors import Error
from spinmill.model.formats.files import checked_size

NPY_MAGIC = b"\x93NUMPY"


def npy_array(data: bytes) -> NDArray[Any]:
    """Return the array. Unlike `numpy.load`, check the header's shape before allocating."""
    file = BytesIO(data)
    try:
        old = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):
            shape, fortran, dtype = read_header(file)
    except (ValueError, SyntaxError, TypeError, TokenError, RecursionError):
        raise Error("the header of this .npy file is damaged") from None
    if dtype.hasobject:
        raise Error(
            "the array must hold real numbers, not Python objects, which are never unpickled; "
            "save a dict as JSON, and a sparse matrix with scipy.sparse.save_npz"
        )
    checked_size(max(shape, default=0))
    needed = math.prod(shape) * dtype.itemsize
    present = len(data) - file.tell()
    if needed != present or min(shape, default=0) < 0 or not dtype.itemsize:
        raise Error(f"the shape {shape} needs {needed:,} bytes, but the file holds {present:,}")
    try:
        return np.ndarray(shape, dtype, data, file.tell(), order="F" if fortran else "C")
    except (ValueError, TypeError):
        raise Error(f"no array can have the shape {shape}") from None
