"""MATLAB's .mat files of versions 5 to 7, as its "MAT-File Format" manual describes them.

`scipy.io.loadmat` does not serve: it unpacks without limit, and a damaged file can crash it.
"""

import math
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinmill.errors import Error
from spinmill.model.formats.content import Content
from spinmill.model.formats.declaration import Format
from spinmill.model.formats.files import checked_size
from spinmill.model.formats.parts import read_parts
from spinmill.model.formats.terms import FileTerms, Reading
from spinmill.model.formats.unpacking import Unpacker

_HEADER_BYTES = 128
# The manual's codes for the type of an element (its Table 1-1) ...
_NUMBER_TYPES = dict(
    zip(
        (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18),
        ("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8", "u1", "u2", "u4"),
        strict=True,
    )
)
_MATRIX = 14
_COMPRESSED = 15
# ... and for the class of an array (Table 1-3).
_CELL = 1
_STRUCT = 2
_CHARACTERS = 4
_SPARSE = 5
_NUMERIC = range(6, 16)
_COMPLEX_FLAG = 0x800
_DEEPEST = 5
_INPUT_CHUNK = 1 << 14

_Element = tuple[int, memoryview]


def _read(content: Content) -> Reading:
    data = content.data
    if data.startswith(b"MATLAB 7.3"):
        raise Error("this .mat file is of version 7.3; save it with the option -v7")
    if data[126:128] != b"IM":
        raise Error("this .mat file is cut short, or comes from a big-endian machine")
    try:
        variables = dict(_variable(body, 0) for body in _top_level(data))
    except (ValueError, KeyError, IndexError, TypeError, zlib.error) as error:
        raise Error(f"this .mat file is damaged or cut short ({error})") from None
    variables.pop("", None)  # MATLAB's own notes on any objects
    return read_parts(variables, content.choices, 1, "matrix")


def _top_level(data: bytes) -> Iterator[memoryview]:
    unpacker = Unpacker(data)
    for kind, body in _elements(memoryview(data)[_HEADER_BYTES:]):
        unpacker.source.seek(8 + len(body), 1)
        if kind == _COMPRESSED:
            ((kind, body),) = _elements(memoryview(_inflated(body, unpacker)))
        if kind != _MATRIX:
            raise ValueError("a variable is no array")
        yield body


def _inflated(body: memoryview, unpacker: Unpacker) -> bytes:
    stream = zlib.decompressobj()
    chunks = (body[start : start + _INPUT_CHUNK] for start in range(0, len(body), _INPUT_CHUNK))

    def read(_: int) -> bytes:
        # Deflate expands by at most 1032 times, so a small input bounds each output.
        return next(filter(None, map(stream.decompress, chunks)), b"")

    inflated = unpacker.unpack(read, _square_bytes)
    if not stream.eof:
        raise ValueError("a compressed variable does not end")
    return inflated


def _square_bytes(beginning: bytes) -> int:
    """The size of a variable that begins so, if it is a square matrix of doubles."""
    rows, columns = np.frombuffer(beginning[32:40].ljust(8, b"\0"), "<u4").tolist()
    return 8 * rows**2 if rows == columns else 0


def _elements(data: memoryview) -> Iterator[_Element]:
    """Each element's type and bytes. One of up to 4 bytes shares 8 bytes with its tag."""
    while len(data) >= 8:
        kind, size = np.frombuffer(data, "<u4", 2).tolist()
        if kind >> 16:
            yield kind & 0xFFFF, data[4 : 4 + min(kind >> 16, 4)]
            data = data[8:]
            continue
        if 8 + size > len(data) or not kind:
            raise ValueError("an element runs past the end")
        yield kind, data[8 : 8 + size]
        padding = 0 if kind == _COMPRESSED else -size % 8
        data = data[8 + size + padding :]
    if any(data):
        raise ValueError("an element runs past the end")


def _numbers(element: _Element) -> NDArray[Any]:
    kind, body = element
    return np.frombuffer(body, "<" + _NUMBER_TYPES[kind])


def _variable(body: memoryview, depth: int) -> tuple[str, Any]:
    """An array's name and value. The value is None for a class that holds no model."""
    if not len(body):
        return "", None
    flags_element, shape_element, name_element, *rest = _elements(body)
    flags = int(_numbers(flags_element)[0])
    array_class = flags & 0xFF
    name = bytes(name_element[1]).decode("latin-1")
    if array_class not in (_CELL, _STRUCT, _CHARACTERS, _SPARSE, *_NUMERIC) or depth > _DEEPEST:
        return name, None
    if flags & _COMPLEX_FLAG:
        raise Error(f"{name or 'an array'} must hold real numbers, not complex ones")
    shape = [checked_size(int(side)) for side in _numbers(shape_element).astype(np.int64)]
    if min(shape) < 0:
        raise ValueError("an array has a negative size")
    if array_class == _CELL:
        return name, [_variable(cell, depth + 1)[1] for _, cell in rest]
    if array_class == _STRUCT:
        return name, _struct(rest, depth) if math.prod(shape) == 1 else None
    if array_class == _SPARSE:
        return name, _sparse_terms(name, shape, rest)
    if array_class == _CHARACTERS:
        return name, _text(rest[0], shape)
    return name, _numbers(rest[0]).reshape(shape, order="F")


def _text(element: _Element, shape: list[int]) -> Any:
    """A word, or the list of a character matrix's rows."""
    codes = _numbers(element)
    text = bytes(codes).decode() if codes.itemsize == 1 else "".join(map(chr, codes.tolist()))
    rows = [text[row :: shape[0]].rstrip() for row in range(min(shape[0], len(text)))]
    return rows if len(rows) > 1 else text


def _struct(elements: list[_Element], depth: int) -> dict[str, Any]:
    width_element, (_, names), *values = elements
    width = int(_numbers(width_element)[0])
    keys = [bytes(names[start : start + width]) for start in range(0, len(names), width)]
    return {
        key.rstrip(b"\0").decode("latin-1"): _variable(body, depth + 1)[1]
        for key, (_, body) in zip(keys, values, strict=True)
    }


def _sparse_terms(name: str, shape: list[int], elements: list[_Element]) -> Any:
    """A matrix stored by columns: as terms if it is square, and as an array if it is a vector."""
    rows, starts, values = (_numbers(element) for element in elements[:3])
    count = int(starts[-1])
    heights: NDArray[Any] = np.diff(starts.astype(np.int64))
    if len(heights) != shape[1] or starts[0] or (heights < 0).any() or count > len(values):
        raise ValueError("the columns of a sparse matrix do not add up")
    pairs = np.stack([rows[:count], np.repeat(np.arange(shape[1]), heights)], 1).astype(np.int64)
    weights = values[:count].astype(np.float64)
    if ((pairs[:, 0] < 0) | (pairs[:, 0] >= shape[0])).any() or not np.isfinite(weights).all():
        raise ValueError("a sparse matrix has an entry outside it, or one that is not finite")
    if shape[0] == shape[1]:
        return FileTerms(range(shape[0]), pairs, weights)
    if min(shape) != 1:
        raise Error(f"the matrix {name} must be square, not {shape[0]} by {shape[1]}")
    return np.bincount(pairs.max(axis=1), weights, max(shape))


FORMAT = Format(
    name="mat",
    read=_read,
    magic=(b"MATLAB 5.0 MAT-file", b"MATLAB 7.3 MAT-file"),
    suffixes=(".mat",),
    options=("problem", "columns", "skip"),
    also_called=("matrix", "edges"),
)
