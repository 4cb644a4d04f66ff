"""The bytes and characters of a file, the limits on size, and refusals that name their place."""

import bz2
import codecs
import gzip
import lzma
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BufferedIOBase, BytesIO

from spinmill.errors import Error

MAX_VARIABLES = 50_000_000
MAX_BYTES = 2**31

_CHUNK = 1 << 20
_UNPACKERS: dict[bytes, Callable[[BytesIO], BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class LineError(Error):
    """A fault on one line of a file."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(f"line {line}: {message}")


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name in front of any refusal that the block raises."""
    try:
        yield
    except Error as error:
        joint = "," if isinstance(error, LineError) else ":"
        raise Error(f"{os.fspath(path)}{joint} {error}") from None
    except MemoryError:
        raise Error(f"{os.fspath(path)}: the model does not fit in the free memory") from None


def checked_size(variables: int, line: int | None = None) -> int:
    """Return the number of variables that a header declares, if it is within the limit."""
    if variables > MAX_VARIABLES:
        message = f"{variables:,} variables are declared, but the limit is {MAX_VARIABLES:,}"
        raise Error(message) if line is None else LineError(line, message)
    return variables


def shown(word: object) -> str:
    """A piece of a file as a message quotes it: short, and with control characters escaped."""
    quoted = repr(word)
    return quoted if len(quoted) <= 50 else f"{quoted[:47]}..."


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The file's content, unpacked if it is compressed."""
    try:
        with open(os.path.expanduser(path), "rb") as file:
            data = _read_within_limit(file)
    except FileNotFoundError:
        raise Error("no such file") from None
    except (OSError, ValueError) as error:
        if os.path.isdir(path):
            raise Error("this is a folder; name a model file inside it") from None
        raise Error(f"cannot read the file: {getattr(error, 'strerror', error)}") from None
    for magic, unpack in _UNPACKERS.items():
        if data.startswith(magic):
            try:
                return _read_within_limit(unpack(BytesIO(data)))
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise Error(f"the compressed file is damaged or cut short ({error})") from None
    return data


def _read_within_limit(file: BufferedIOBase) -> bytes:
    content = BytesIO()
    while chunk := file.read(_CHUNK):
        if content.tell() + len(chunk) > MAX_BYTES:
            raise Error(f"the content is larger than the limit of {MAX_BYTES:,} bytes")
        content.write(chunk)
    return content.getvalue()


def decode(data: bytes) -> str:
    """The characters of a text file, with every line ended by a line feed.

    Bytes of a legacy code page become U+FFFD. In a comment or a title they do no harm.
    """
    if data.startswith(b"PK\x03\x04") or data[257:262] == b"ustar":
        raise Error("this is an archive or a workbook; unpack it, or save the sheet as CSV")
    characters = data.decode(_encoding(data), errors="replace")
    if "\0" in characters:
        raise Error("this is not text, and the only binary formats are dimod's and NumPy's .npy")
    characters = characters.replace("\ufeff", "").removesuffix("\x1a")
    return characters.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark shows in the zero half of each ASCII character.
    zeros = [byte == 0 for byte in data[:4]]
    if zeros == [False, True] * 2:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False] * 2 else "utf-8"
