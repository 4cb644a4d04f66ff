"""The choice of the variable on which a node branches (chooseBranchVariable of Algorithm 4).

The rule is the one of the paper's experiments (Section 5.3): at random among the free variables
that neighbour an assigned one. Sets of variables are bit sets, with variable v in bit v % 64 of
word v // 64, so that a child inherits its parent's sets by copying a few words.
"""

from typing import Any

import numpy as np

from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.streams import below

_ONE = np.uint64(1)


@kernel
def root_bit_sets(rows: int, variables: Any, clamp: Any, starts: Any, neighbours: Any) -> Any:
    """Return `free` and `adjacent` for `choose_branch_variable`, with row 0 set for the root.

    `variables` (int64) lists those that the subtree may branch on, and `clamp` (int8, one for each
    variable of the model) is nonzero for the assigned ones. It changes nothing.
    """
    shape = (rows, (len(clamp) + 63) // 64)
    free = np.empty(shape, np.uint64)
    adjacent = np.empty(shape, np.uint64)
    free[0] = 0
    adjacent[0] = 0
    _include(free[0], variables)
    for variable in variables:
        for other in neighbours[starts[variable] : starts[variable + 1]]:
            if clamp[other]:
                adjacent[0, variable >> 6] |= _ONE << np.uint64(variable & 63)
                break
    return free, adjacent


@kernel
def choose_branch_variable(
    free: Any, adjacent: Any, row: int, child_row: int, starts: Any, neighbours: Any, stream: Any
) -> int:
    """Return a random free variable next to an assigned one, or any free one if there is none.

    Parameters
    ----------
    free, adjacent : uint64 (rows, words)
        Bit sets of the free variables, and of those next to an assigned one. The node's own are
        read from `row`, and its children's are written to `child_row`.
    starts, neighbours
        Of the model's `Adjacency`.
    stream : uint64 (4,)
        A scalar random state, which advances.
    """
    variable = _random_member(free[row], adjacent[row], stream)
    for word in range(free.shape[1]):
        free[child_row, word] = free[row, word]
        adjacent[child_row, word] = adjacent[row, word]
    free[child_row, variable >> 6] ^= _ONE << np.uint64(variable & 63)
    _include(adjacent[child_row], neighbours[starts[variable] : starts[variable + 1]])
    return variable


@inlined
def _random_member(free: Any, adjacent: Any, stream: Any) -> int:
    """Return a uniform member of the bit set `free & adjacent`, or of `free` if that is empty."""
    free_count = 0
    adjacent_count = 0
    for word in range(len(free)):
        adjacent_count += _bit_count(free[word] & adjacent[word])
        free_count += _bit_count(free[word])
    rank = below(stream, adjacent_count if adjacent_count else free_count)
    for word in range(len(free)):
        bits = free[word] & adjacent[word] if adjacent_count else free[word]
        if rank < _bit_count(bits):
            for _ in range(rank):
                bits &= bits - _ONE  # clears the lowest set bit
            trailing_zeros = _bit_count((bits - _ONE) & ~bits)
            return 64 * word + trailing_zeros
        rank -= _bit_count(bits)
    return -1


@inlined
def _include(bits: Any, variables: Any) -> None:
    for variable in variables:
        bits[variable >> 6] |= _ONE << np.uint64(variable & 63)


@inlined
def _bit_count(word: Any) -> int:
    """Return the number of set bits. LLVM turns this into one instruction where there is one."""
    word -= (word >> _ONE) & np.uint64(0x5555555555555555)
    pairs = np.uint64(0x3333333333333333)
    word = (word & pairs) + ((word >> np.uint64(2)) & pairs)
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return int((word * np.uint64(0x0101010101010101)) >> np.uint64(56))
