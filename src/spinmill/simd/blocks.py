"""Vector operations on a block of 64 replicas whose spins are bytes: 0 for +1, all ones for -1.

Real arithmetic needs wider lanes than bytes. Shifting is cheaper than widening, so wide vectors
hold the replicas in *dealt* order: 0, 4, 8, ... then 1, 5, 9, ... and so on.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from spinmill.simd.compiling import inlined, target_features
from spinmill.simd.elementary import exp2
from spinmill.simd.vectors import Vector, call_llvm, fma

LANES = 64
_FEATURES = target_features()
# A register holds the partial sums for every state of this many spins.
GROUP = 3 if "avx2" in _FEATURES and "avx512f" not in _FEATURES else 4
ENTRIES = 1 << GROUP
# Row k is the k-th spin of a group, in each of the group's states.
SIGNS = 1 - 2 * (np.arange(ENTRIES) >> np.arange(GROUP)[:, None] & 1).astype(np.float32)

_I32 = ir.IntType(32)
_WORDS = ir.VectorType(_I32, LANES // 4)
_ROUND_DOWN = 0b1001
_P0, _P1, _P2, _P3, _P4 = (
    np.polynomial.Chebyshev.interpolate(lambda x: (2**x - 1) / x, 4, (0, 1))
    .convert(kind=np.polynomial.Polynomial)
    .coef
)


def _pick(builder: Any, left: Any, right: Any, positions: Iterable[int]) -> Any:
    positions = list(positions)
    return builder.shuffle_vector(left, right, ir.VectorType(_I32, len(positions))(positions))


def _split(builder: Any, vector: Any, lanes: int) -> list[Any]:
    firsts = range(0, vector.type.count, lanes)
    return [_pick(builder, vector, vector, range(first, first + lanes)) for first in firsts]


def _join(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        pairs = zip(parts[::2], parts[1::2], strict=True)
        parts = [_pick(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
    return parts[0]


@intrinsic
def join(_: Any, left: Any, right: Any) -> Any:
    """Two vectors end to end."""
    result = Vector(left.dtype, 2 * left.lanes)
    return result(left, right), lambda c, builder, s, values: _join(builder, list(values))


@intrinsic
def deal(_: Any, spins: Any) -> Any:
    """Bytes as int32 in dealt order. Only the low 8 bits of each lane mean anything."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = builder.bitcast(values[0], _WORDS)
        shifts = [_WORDS([8 * byte] * _WORDS.count) for byte in range(4)]
        return _join(builder, [builder.lshr(words, shift) for shift in shifts])

    return Vector(types.int32, LANES)(spins), emit


@intrinsic
def undeal(_: Any, vector: Any) -> Any:
    """A dealt vector in the replicas' own order."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        positions = (lane % 4 * _WORDS.count + lane // 4 for lane in range(LANES))
        return _pick(builder, values[0], values[0], positions)

    return vector(vector), emit


@intrinsic
def flip(_: Any, spins: Any, mask: Any) -> Any:
    """The spins, flipped where a mask in dealt order holds."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = builder.bitcast(values[0], _WORDS)
        for byte, part in enumerate(_split(builder, values[1], _WORDS.count)):
            flipped = builder.xor(words, _WORDS([0xFF << 8 * byte] * _WORDS.count))
            words = builder.select(part, flipped, words)
        return builder.bitcast(words, values[0].type)

    return spins(spins, mask), emit


def _shuffle_bytes(builder: Any, table: Any, indices: Any) -> Any:
    """32 lookups among 64 bytes, by AVX2's shuffle, which reaches 16 at a time."""
    byte = indices.type
    within = builder.and_(indices, byte([15] * 32))
    found = [
        call_llvm(builder, "llvm.x86.avx2.pshuf.b", byte, [_join(builder, [part, part]), within])
        for part in _split(builder, table, 16)
    ]
    for bit in (16, 32):
        upper = builder.icmp_unsigned("!=", builder.and_(indices, byte([bit] * 32)), byte(None))
        found = [builder.select(upper, b, a) for a, b in zip(found[::2], found[1::2], strict=True)]
    return found[0]


def _shuffle_words(builder: Any, table: Any, indices: Any) -> Any:
    """Look up the low and the high bytes of 64 words apart."""
    narrow = ir.VectorType(ir.IntType(8), LANES)
    halves = _split(builder, builder.trunc(indices, narrow), 32)
    low, high = (
        _join(builder, [_shuffle_bytes(builder, builder.trunc(plane, narrow), x) for x in halves])
        for plane in (table, builder.lshr(table, table.type([8] * LANES)))
    )
    in_turn = (lane // 2 + lane % 2 * LANES for lane in range(2 * LANES))
    return builder.bitcast(_pick(builder, low, high, in_turn), table.type)


def _permute(builder: Any, kind: Vector, table: Any, indices: Any) -> Any:
    """The lookup by x86's permutes, or None where there is none for this table."""
    if kind == Vector(types.float32, 16) and "avx512f" in _FEATURES:
        name, lanes = "avx512.permvar.sf.512", 16
    elif kind == Vector(types.float32, 8) and "avx2" in _FEATURES:
        name, lanes = "avx2.permps", 8
    elif kind == Vector(types.uint16, 64) and "avx512bw" in _FEATURES:
        name, lanes = "avx512.vpermi2var.hi.512", 32
    elif kind == Vector(types.uint16, 64) and "avx2" in _FEATURES:
        return _shuffle_words(builder, table, indices)
    else:
        return None
    first, *rest = _split(builder, table, lanes)
    parts = [
        call_llvm(builder, f"llvm.x86.{name}", first.type, [first, part, *rest])
        for part in _split(builder, indices, lanes)
    ]
    return _join(builder, parts)


@intrinsic
def lookup(_: Any, table: Any, indices: Any) -> Any:
    """table[indices % len(table)] in each lane, for a table whose length is a power of two."""
    result = Vector(table.dtype, indices.lanes)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if (found := _permute(builder, table, *values)) is not None:
            return found
        with builder.goto_entry_block():
            slot = builder.alloca(values[0].type)
        builder.store(values[0], slot)
        entries = builder.bitcast(slot, values[0].type.element.as_pointer())
        wrapped = builder.and_(values[1], values[1].type([table.lanes - 1] * indices.lanes))
        found = ir.Constant(context.get_value_type(result), ir.Undefined)
        for lane in map(_I32, range(indices.lanes)):
            entry = builder.gep(entries, [builder.extract_element(wrapped, lane)])
            found = builder.insert_element(found, builder.load(entry), lane)
        return found

    return result(table, indices), emit


@intrinsic
def _fraction(_: Any, x: Any) -> Any:
    """x - floor(x), by AVX-512."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = _split(builder, values[0], 16)
        return _join(builder, [_avx512(builder, "reduce", x, _I32(_ROUND_DOWN)) for x in parts])

    return x(x), emit


@intrinsic
def _scale(_: Any, factor: Any, x: Any) -> Any:
    """factor * 2**floor(x), by AVX-512."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(*(_split(builder, value, 16) for value in values), strict=True)
        return _join(builder, [_avx512(builder, "scalef", *pair) for pair in pairs])

    return x(factor, x), emit


def _avx512(builder: Any, name: str, first: Any, second: Any) -> Any:
    every_lane, current_rounding = ir.IntType(16)(-1), _I32(4)
    arguments = [first, second, first, every_lane, current_rounding]
    return call_llvm(builder, f"llvm.x86.avx512.mask.{name}.ps.512", first.type, arguments)


@inlined
def _scaled_exp2(x: Any) -> Any:
    rest = _fraction(x)
    power = fma(fma(fma(fma(fma(rest, _P4, _P3), rest, _P2), rest, _P1), rest, _P0), rest, 1.0)
    return _scale(power, x)


# 2**x to a relative 4e-7. AVX-512 has instructions that save five of the twelve operations.
power_of_two = _scaled_exp2 if "avx512dq" in _FEATURES else exp2
