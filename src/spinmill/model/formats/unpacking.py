"""The bytes of a file, unpacked within limits on time and memory."""

import bz2
import gzip
import lzma
import os
import re
import zlib
from collections.abc import Callable
from io import BytesIO
from typing import Any

from spinmill.errors import Error

MAX_BYTES = 2**31

# Lists of terms pack by a factor of 3 to 60, and endless repetition by 1000 or more. Small
# content is let through whatever its factor, unless it begins with such repetition.
_MAX_EXPANSION = 200
_ALWAYS_UNPACKED = 32 << 20
_CHUNK = 1 << 20
_OPENERS: dict[bytes, Callable[[BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_SQUARE_NPY = re.compile(rb"\x93NUMPY.{0,200}?'shape': \((\d{1,5}), \1\)", re.DOTALL)


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """Return the file's content, unpacked if it is compressed."""
    try:
        with open(os.path.expanduser(path), "rb") as file:
            data = _read_within_limit(file.read, lambda: MAX_BYTES)
    except FileNotFoundError:
        raise Error("no such file") from None
    except (OSError, ValueError) as error:
        if os.path.isdir(path):
            raise Error("this is a folder; name a model file inside it") from None
        raise Error(f"cannot read the file: {getattr(error, 'strerror', error)}") from None
    for magic, open_packed in _OPENERS.items():
        if data.startswith(magic):
            try:
                beginning = open_packed(BytesIO(data)).read(_CHUNK)
                repeats = len(beginning) > 2 * _MAX_EXPANSION * len(zlib.compress(beginning))
                unpacker = Unpacker(data, _CHUNK if repeats else None)
                return unpacker.unpack(open_packed(unpacker.source).read)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise Error(f"the compressed file is damaged or cut short ({error})") from None
    return data


def _matrix_bytes(beginning: bytes) -> int:
    """The most bytes that a square matrix with this beginning needs, as text or as .npy."""
    if match := _SQUARE_NPY.match(beginning):
        return 8 * int(match[1]) ** 2
    lines = beginning.rsplit(b"\n", 2)
    row = lines[-2] if len(lines) > 1 else b""
    return 2 * len(row) * len(re.findall(rb"[\d.]+", row))


class Unpacker:
    """Unpacks the compressed streams in `source`, and stops one that expands without end."""

    def __init__(self, data: bytes, allowance: int | None = None) -> None:
        self.source = BytesIO(data)
        self._allowance = allowance or _ALWAYS_UNPACKED
        self._unpacked = 0

    def unpack(
        self, read: Callable[[int], bytes], matrix_bytes: Callable[[bytes], int] = _matrix_bytes
    ) -> bytes:
        """Return all that `read` gives.

        A dense matrix that is nearly all zeros packs as well as any bomb. So `matrix_bytes` works
        out from the first chunk how large such a matrix would be, and that much is allowed too.
        """
        beginning = read(_CHUNK)
        self._allowance += matrix_bytes(beginning)
        content = _read_within_limit(read, self._limit, beginning)
        self._unpacked += len(content)
        return content

    def _limit(self) -> int:
        earned = self._allowance + _MAX_EXPANSION * self.source.tell()
        return min(earned, MAX_BYTES) - self._unpacked


def _read_within_limit(
    read: Callable[[int], bytes], limit: Callable[[], int], beginning: bytes = b""
) -> bytes:
    content = BytesIO()
    chunk = beginning or read(_CHUNK)
    while chunk:
        size = content.tell() + len(chunk)
        if size > MAX_BYTES:
            raise Error(f"the content is larger than the limit of {MAX_BYTES:,} bytes")
        if size > limit():
            raise Error(
                f"the file unpacks to over {_MAX_EXPANSION} times its size, as models seldom do; "
                "if it is one, unpack it first, or save it without compression"
            )
        content.write(chunk)
        chunk = read(_CHUNK)
    return content.getvalue()
