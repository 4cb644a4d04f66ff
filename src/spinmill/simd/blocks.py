"""Vector operations on a block: 64 replicas whose spins are bytes, 0 for +1 and all ones for -1.

Real arithmetic needs lanes wider than bytes. Shifting the bytes of each 32-bit word is cheaper than
spreading them out in order, so vectors of 32-bit or 64-bit lanes hold the replicas in *strided
order*: 0, 4, 8, ..., 60, then 1, 5, 9, ..., 61, and so on.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from spinmill.simd.compiling import target_features
from spinmill.simd.instructions import INT32, call_llvm, concatenate, lane_by_lane, shuffle, split
from spinmill.simd.vectors import Vector

LANES = 64
_FEATURES = target_features()
# A local field is summed a group of spins at a time, by looking up the group's share of it in a
# table with an entry for each state of the group. The table must fit in one register, which holds
# 8 float32 with AVX2 and 16 with AVX-512.
GROUP = 3 if "avx2" in _FEATURES and "avx512f" not in _FEATURES else 4
ENTRIES = 1 << GROUP
# Row k is the k-th spin of a group, in each of the group's states.
SIGNS = 1 - 2 * (np.arange(ENTRIES) >> np.arange(GROUP)[:, None] & 1).astype(np.float32)

_WORDS = ir.VectorType(INT32, LANES // 4)


@intrinsic
def join(_: Any, left: Any, right: Any) -> Any:
    """Two vectors end to end."""
    result = Vector(left.dtype, 2 * left.lanes)
    return result(left, right), lambda c, builder, s, values: concatenate(builder, list(values))


@intrinsic
def widen(_: Any, spins: Any) -> Any:
    """64 bytes as int32 in strided order. Only the low 8 bits of each lane mean anything."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = builder.bitcast(values[0], _WORDS)
        shifts = [_WORDS([8 * byte] * _WORDS.count) for byte in range(4)]
        return concatenate(builder, [builder.lshr(words, shift) for shift in shifts])

    return Vector(types.int32, LANES)(spins), emit


@intrinsic
def in_replica_order(_: Any, vector: Any) -> Any:
    """A vector in strided order, put back in the replicas' own order."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        positions = (lane % 4 * _WORDS.count + lane // 4 for lane in range(LANES))
        return shuffle(builder, values[0], values[0], positions)

    return vector(vector), emit


@intrinsic
def flip(_: Any, spins: Any, mask: Any) -> Any:
    """The spins, flipped where a mask in strided order holds."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = builder.bitcast(values[0], _WORDS)
        for byte, part in enumerate(split(builder, values[1], _WORDS.count)):
            flipped = builder.xor(words, _WORDS([0xFF << 8 * byte] * _WORDS.count))
            words = builder.select(part, flipped, words)
        return builder.bitcast(words, values[0].type)

    return spins(spins, mask), emit


def _shuffle_bytes(builder: Any, table: Any, indices: Any) -> Any:
    """32 lookups among 64 bytes, by AVX2's shuffle, which chooses among 16 at a time."""
    byte = indices.type
    within = builder.and_(indices, byte([15] * 32))
    found = [
        call_llvm(
            builder, "llvm.x86.avx2.pshuf.b", byte, [concatenate(builder, [part, part]), within]
        )
        for part in split(builder, table, 16)
    ]
    for bit in (16, 32):
        upper = builder.icmp_unsigned("!=", builder.and_(indices, byte([bit] * 32)), byte(None))
        found = [builder.select(upper, b, a) for a, b in zip(found[::2], found[1::2], strict=True)]
    return found[0]


def _shuffle_words(builder: Any, table: Any, indices: Any) -> Any:
    """64 lookups among 64 uint16, by looking up their low and their high bytes apart."""
    narrow = ir.VectorType(ir.IntType(8), LANES)
    halves = split(builder, builder.trunc(indices, narrow), 32)
    low, high = (
        concatenate(
            builder, [_shuffle_bytes(builder, builder.trunc(plane, narrow), x) for x in halves]
        )
        for plane in (table, builder.lshr(table, table.type([8] * LANES)))
    )
    in_turn = (lane // 2 + lane % 2 * LANES for lane in range(2 * LANES))
    return builder.bitcast(shuffle(builder, low, high, in_turn), table.type)


def _permute_halves(builder: Any, table: Any, indices: Any) -> Any:
    """AVX2's lookup in 16 entries of 32 bits: permute each half, and let bit 3 choose."""
    halves = split(builder, builder.bitcast(table, ir.VectorType(ir.FloatType(), 16)), 8)
    parts = []
    for part in split(builder, indices, 8):
        low, high = (
            call_llvm(builder, "llvm.x86.avx2.permps", half.type, [half, part]) for half in halves
        )
        in_high = builder.icmp_signed("<", builder.shl(part, part.type([28] * 8)), part.type(None))
        parts.append(builder.select(in_high, high, low))
    return builder.bitcast(
        concatenate(builder, parts), ir.VectorType(table.type.element, indices.type.count)
    )


def _permute(builder: Any, kind: Vector, table: Any, indices: Any) -> Any:
    """The lookup by x86's permutes, or None where there is none for this table."""
    if kind == Vector(types.float32, 16) and "avx512f" in _FEATURES:
        name = "avx512.permvar.sf.512"
        lanes = 16
    elif kind.lanes == 16 and kind.dtype.bitwidth == 32 and "avx2" in _FEATURES:
        return _permute_halves(builder, table, indices)
    elif kind == Vector(types.float32, 8) and "avx2" in _FEATURES:
        name = "avx2.permps"
        lanes = 8
    elif kind == Vector(types.uint16, 64) and "avx512bw" in _FEATURES:
        name = "avx512.vpermi2var.hi.512"
        lanes = 32
    elif kind == Vector(types.uint16, 64) and "avx2" in _FEATURES:
        return _shuffle_words(builder, table, indices)
    else:
        return None
    first, *rest = split(builder, table, lanes)
    parts = [
        call_llvm(builder, f"llvm.x86.{name}", first.type, [first, part, *rest])
        for part in split(builder, indices, lanes)
    ]
    return concatenate(builder, parts)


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

        def entry(position: Any) -> Any:
            return builder.load(builder.gep(entries, [builder.extract_element(wrapped, position)]))

        return lane_by_lane(builder, context.get_value_type(result), entry)

    return result(table, indices), emit
