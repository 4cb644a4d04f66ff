"""Helpers for emitting LLVM instructions. `builder` is llvmlite's, and vectors are its values."""

from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir

INT32 = ir.IntType(32)


def call_llvm(builder: Any, name: str, result_type: Any, arguments: list[Any]) -> Any:
    """Emit a call to one of LLVM's intrinsics."""
    declared = builder.module.globals.get(name)
    if declared is None:
        function_type = ir.FunctionType(result_type, [argument.type for argument in arguments])
        declared = ir.Function(builder.module, function_type, name)
    return builder.call(declared, arguments)


def shuffle(builder: Any, left: Any, right: Any, positions: Iterable[int]) -> Any:
    """Emit the lanes at the given positions of two vectors laid end to end."""
    positions = list(positions)
    return builder.shuffle_vector(left, right, ir.VectorType(INT32, len(positions))(positions))


def split(builder: Any, vector: Any, lanes: int) -> list[Any]:
    """Emit the consecutive parts of a vector, each of so many lanes."""
    firsts = range(0, vector.type.count, lanes)
    return [shuffle(builder, vector, vector, range(first, first + lanes)) for first in firsts]


def concatenate(builder: Any, parts: list[Any]) -> Any:
    """Emit vectors of one length end to end. Their number must be a power of two."""
    while len(parts) > 1:
        pairs = zip(parts[::2], parts[1::2], strict=True)
        parts = [shuffle(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
    return parts[0]


def lane_by_lane(builder: Any, vector_type: Any, element: Callable[[Any], Any]) -> Any:
    """Emit the vector that has `element(position)` at each position."""
    vector = ir.Constant(vector_type, ir.Undefined)
    for position in map(INT32, range(vector_type.count)):
        vector = builder.insert_element(vector, element(position), position)
    return vector


def reduce_lanes(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Emit one number, by combining the two halves of a vector until one lane is left."""
    while vector.type.count > 1:
        vector = combine(*split(builder, vector, vector.type.count // 2))
    return builder.extract_element(vector, INT32(0))
