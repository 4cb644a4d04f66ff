"""Room for elimination's tables: in memory, or in temporary files."""

import mmap
import os
import shutil
import tempfile
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from spinmill.errors import Error


def installed_gigabytes() -> float:
    """Return the size of this computer's memory, or infinity if it cannot be asked."""
    if not hasattr(os, "sysconf"):
        return np.inf
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1e9


def free_disk_gigabytes() -> float:
    """Return the free space in the folder for temporary files; 0 if tables cannot go there."""
    if not hasattr(mmap, "MADV_DONTNEED"):
        return 0.0
    try:
        return shutil.disk_usage(tempfile.gettempdir()).free / 1e9
    except OSError:
        return 0.0


class TemporaryArrays:
    """Arrays in files that have no name, and so vanish with the arrays or the process."""

    def __init__(self) -> None:
        self._maps: list[mmap.mmap] = []

    def zeros(self, length: int, dtype: DTypeLike) -> NDArray[Any]:
        """Return a new array."""
        size = max(length * np.dtype(dtype).itemsize, mmap.PAGESIZE)
        try:
            with tempfile.TemporaryFile() as file:
                file.truncate(size)
                # A disk that fills under a mapped file kills the process, so claim the room now.
                if hasattr(os, "posix_fallocate"):
                    os.posix_fallocate(file.fileno(), 0, size)
                self._maps.append(mmap.mmap(file.fileno(), size))
        except OSError as error:
            raise Error(
                f"cannot keep {size / 1e9:.2g} GB of tables in {tempfile.gettempdir()}: "
                f"{error.strerror}; raise the option gigabytes, or set TMPDIR to another folder"
            ) from None
        return np.frombuffer(self._maps[-1], dtype, length)

    def release_memory(self) -> None:
        """Give back the pages that are in memory. Their content stays in the files."""
        for mapping in self._maps:
            mapping.madvise(mmap.MADV_DONTNEED)
