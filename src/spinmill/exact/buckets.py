"""The bucket tree of an elimination order: every table's scope, and its place in memory.

Bucket k eliminates one variable and leaves a table, its message, over the later variables of its
scope. The scope's last variable to go is bit 0 of the table's index and its first is the top bit,
so a message is two halves, one for each value of the variable that its parent eliminates.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.exact.greedy import Order
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.doubles import LANES

BLOCK_BITS = 9  # tables are worked in blocks of this many low index bits
BLOCK = 1 << BLOCK_BITS

# Columns of `Tree.buckets`. A bucket's children form a linked list from CHILD through SIBLING, and
# its pairs one from TERM; -1 ends a list. MASK marks the bits of the parent's index that it uses.
# SCOPE, MESSAGE and KEPT are offsets: into `Tree.scopes`, the stacks, and all tables end to end.
# EFFORT counts the table's entries, each dearer by a quarter for every child beyond the first.
VARIABLE, WIDTH, SCOPE, CHILD, SIBLING, MASK, TERM, MESSAGE, KEPT, EFFORT = range(10)
# Columns of `Tree.terms`: a bucket's next pair, and the index bit of this pair's later variable.
NEXT, BIT = range(2)


class Tree(NamedTuple):
    """Buckets in order of elimination; `sequence` lists them with each subtree kept together."""

    buckets: NDArray[np.int64]
    sequence: NDArray[np.int64]
    scopes: NDArray[np.int32]
    terms: NDArray[np.int32]


class Layout(NamedTuple):
    """A tree, the entries that its messages take at any one time, and those of all its tables."""

    tree: Tree
    live: int
    entries: int
    width: int
    effort: int


def lay_out(pairs: NDArray[np.int32], order: Order) -> Layout:
    """The bucket tree of an order."""
    size = len(order.variables)
    tree = Tree(
        np.full((size, EFFORT + 1), -1, np.int64),
        np.empty(size, np.int64),
        np.empty(order.scopes, np.int32),
        np.empty((len(pairs), 2), np.int32),
    )
    width = _find_scopes(tree, order.variables, pairs.copy())
    live, entries = _place(tree)
    return Layout(tree, live, entries, width, int(tree.buckets[:, EFFORT].sum()))


@inlined
def table_size(width: int) -> int:
    """A table's entries: at least one vector, which repeats a smaller table."""
    return max(1 << width, LANES)


@kernel
def _find_scopes(tree: Tree, variables: NDArray[np.int32], pairs: NDArray[np.int32]) -> int:
    """Fill in the scopes, as bucket numbers, and the links. Returns the largest width."""
    buckets, _, scopes, terms = tree
    place = np.empty(len(variables), np.int64)
    for bucket in range(len(variables)):
        buckets[bucket, VARIABLE], place[variables[bucket]] = variables[bucket], bucket
    for term in range(len(pairs)):
        one, other = place[pairs[term, 0]], place[pairs[term, 1]]
        terms[term, NEXT], terms[term, BIT] = buckets[min(one, other), TERM], max(one, other)
        buckets[min(one, other), TERM] = term
    start, widest = 0, 0
    for bucket in range(len(variables)):
        width = _gather_scope(tree, bucket, start)
        buckets[bucket, SCOPE], buckets[bucket, WIDTH] = start, width
        for bit in range(width):
            place[scopes[start + bit]] = bit
        _translate(tree, bucket, place)
        start, widest = start + width, max(widest, width)
        if width:
            parent = scopes[start - 1]
            buckets[bucket, SIBLING], buckets[parent, CHILD] = buckets[parent, CHILD], bucket
    return widest


@inlined
def _gather_scope(tree: Tree, bucket: int, start: int) -> int:
    """Write the union of what the bucket's pairs and children reach; return its length."""
    buckets, _, scopes, terms = tree
    end, term, child = start, buckets[bucket, TERM], buckets[bucket, CHILD]
    while term >= 0:
        end = _insert(scopes, start, end, terms[term, BIT])
        term = terms[term, NEXT]
    while child >= 0:
        for bit in range(buckets[child, WIDTH] - 1):
            end = _insert(scopes, start, end, scopes[buckets[child, SCOPE] + bit])
        child = buckets[child, SIBLING]
    return end - start


@inlined
def _insert(scopes: NDArray[np.int32], start: int, end: int, member: int) -> int:
    """Add a member to the falling list `scopes[start:end]` unless it is there; return the end."""
    at = end
    while at > start and scopes[at - 1] < member:
        at -= 1
    if at > start and scopes[at - 1] == member:
        return end
    for moved in range(end, at, -1):
        scopes[moved] = scopes[moved - 1]
    scopes[at] = member
    return end + 1


@inlined
def _translate(tree: Tree, bucket: int, bits: NDArray[np.int64]) -> None:
    """Express the bucket's pairs and children in the bits of its own index."""
    buckets, _, scopes, terms = tree
    term, child = buckets[bucket, TERM], buckets[bucket, CHILD]
    while term >= 0:
        terms[term, BIT] = bits[terms[term, BIT]]
        term = terms[term, NEXT]
    while child >= 0:
        buckets[child, MASK] = 0
        for bit in range(buckets[child, WIDTH] - 1):
            buckets[child, MASK] |= 1 << bits[scopes[buckets[child, SCOPE] + bit]]
        child = buckets[child, SIBLING]


@kernel
def _place(tree: Tree) -> tuple[int, int]:
    """Fill in the sequence and the offsets. Returns the live and the total entries.

    In postorder, messages are used last in, first out. With one stack for even depths and one for
    odd, a bucket writes to one while it reads the other, and nothing is ever moved.
    """
    buckets, sequence, _, _ = tree
    pending, odd = np.empty(len(buckets), np.int64), np.empty(len(buckets), np.int64)
    count, unplaced = 0, len(buckets)
    for bucket in range(len(buckets)):
        if buckets[bucket, WIDTH] == 0:
            pending[count], odd[bucket], count = bucket, 0, count + 1
    while count:
        count, unplaced = count - 1, unplaced - 1
        bucket = sequence[unplaced] = pending[count]
        child = buckets[bucket, CHILD]
        while child >= 0:
            pending[count], odd[child], count = child, 1 - odd[bucket], count + 1
            child = buckets[child, SIBLING]
    tops, peaks, entries = np.zeros(2, np.int64), np.zeros(2, np.int64), 0
    for bucket in sequence:
        side, size = odd[bucket], table_size(buckets[bucket, WIDTH])
        buckets[bucket, MESSAGE], buckets[bucket, KEPT] = tops[side], entries
        peaks[side], entries = max(peaks[side], tops[side] + size), entries + size
        tops[side] += size if buckets[bucket, WIDTH] else 0
        buckets[bucket, EFFORT], child = 3 * size // 4, buckets[bucket, CHILD]
        while child >= 0:
            tops[1 - side] -= table_size(buckets[child, WIDTH])
            buckets[bucket, EFFORT] += size // 4
            child = buckets[child, SIBLING]
    for bucket in range(len(buckets)):
        buckets[bucket, MESSAGE] += odd[bucket] * peaks[0]
    # A vector load from a message's last entries runs past its end.
    return peaks[0] + peaks[1] + LANES, entries
