"""The bucket tree of an elimination order: every table's scope, and its place in memory.

Bucket k eliminates one variable and leaves a table, its message, over the later variables of its
scope. The scope's last variable to go is bit 0 of the table's index and its first is the top bit,
so a message is two halves, one for each value of the variable that its parent eliminates. The words
are those of Dechter's bucket elimination (Artificial Intelligence 113, 1999).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.exact.orders import EliminationOrder
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.doubles import LANES

BLOCK_BITS = 9  # tables are worked in blocks of this many low index bits
BLOCK = 1 << BLOCK_BITS

# The columns of `BucketArrays.buckets`. A linked list ends with -1.
VARIABLE = 0
WIDTH = 1
SCOPE = 2  # where its scope starts in `BucketArrays.scopes`
CHILD = 3  # the first of its children
SIBLING = 4  # its parent's next child
MASK = 5  # the bits of the parent's index that its message depends on
TERM = 6  # the first of the pairs whose earlier variable it eliminates
MESSAGE = 7  # where its message starts in the stacks
KEPT = 8  # where its table starts among all tables end to end
COST = 9  # its entries, each dearer by a quarter for every child beyond the first
# The columns of `BucketArrays.terms`.
NEXT = 0  # the bucket's next pair
BIT = 1  # the index bit of the pair's later variable


class BucketArrays(NamedTuple):
    """A bucket tree as kernels take it."""

    buckets: NDArray[np.int64]  # shape (variables, 10), in order of elimination
    sequence: NDArray[np.int64]  # the buckets in postorder, which keeps each subtree together
    scopes: NDArray[np.int32]  # all scopes end to end, as bucket numbers, each from bit 0 up
    terms: NDArray[np.int32]  # shape (pairs, 2)


class BucketTree(NamedTuple):
    """A bucket tree with its sizes.

    `live_entries` is the room that the messages need at any one time, `entries` that of all tables,
    and `cost` the sum of the column COST.
    """

    arrays: BucketArrays
    live_entries: int
    entries: int
    width: int
    cost: int


def bucket_tree(pairs: NDArray[np.int32], order: EliminationOrder) -> BucketTree:
    """Return the bucket tree of an order."""
    size = len(order.variables)
    arrays = BucketArrays(
        buckets=np.full((size, COST + 1), -1, np.int64),
        sequence=np.empty(size, np.int64),
        scopes=np.empty(order.scope_total, np.int32),
        terms=np.empty((len(pairs), 2), np.int32),
    )
    width = _find_scopes(arrays, order.variables, pairs.copy())
    live_entries, entries = _place_messages(arrays)
    return BucketTree(arrays, live_entries, entries, width, int(arrays.buckets[:, COST].sum()))


@inlined
def table_size(width: int) -> int:
    """A table's entries: at least one vector, which repeats a smaller table."""
    return max(1 << width, LANES)


@inlined
def extract_bits(index: int, mask: int) -> int:
    """Return the bits of `index` that `mask` selects, moved together."""
    selected = 0
    place = 1
    while mask:
        if index & mask & -mask:
            selected |= place
        mask &= mask - 1
        place <<= 1
    return selected


@kernel
def _find_scopes(tree: BucketArrays, variables: NDArray[np.int32], pairs: NDArray[np.int32]) -> int:
    """Fill in the scopes, the terms and the linked lists. Returns the largest width."""
    buckets, _, scopes, terms = tree
    bucket_of = np.empty(len(variables), np.int64)
    for bucket in range(len(variables)):
        buckets[bucket, VARIABLE] = variables[bucket]
        bucket_of[variables[bucket]] = bucket
    for term in range(len(pairs)):
        one = bucket_of[pairs[term, 0]]
        other = bucket_of[pairs[term, 1]]
        # BIT holds the later variable's bucket until the scope is known.
        terms[term, BIT] = max(one, other)
        terms[term, NEXT] = buckets[min(one, other), TERM]
        buckets[min(one, other), TERM] = term
    bit_of = np.empty(len(variables), np.int64)
    start = 0
    widest = 0
    for bucket in range(len(variables)):
        width = _gather_scope(tree, bucket, start)
        buckets[bucket, SCOPE] = start
        buckets[bucket, WIDTH] = width
        for bit in range(width):
            bit_of[scopes[start + bit]] = bit
        _express_in_bits(tree, bucket, bit_of)
        start += width
        widest = max(widest, width)
        if width:
            parent = scopes[start - 1]
            buckets[bucket, SIBLING] = buckets[parent, CHILD]
            buckets[parent, CHILD] = bucket
    return widest


@inlined
def _gather_scope(tree: BucketArrays, bucket: int, start: int) -> int:
    """Write the later variables of the bucket's pairs and children. Returns their number."""
    buckets, _, scopes, terms = tree
    end = start
    term = buckets[bucket, TERM]
    while term >= 0:
        end = _insert(scopes, start, end, terms[term, BIT])
        term = terms[term, NEXT]
    child = buckets[bucket, CHILD]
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
def _express_in_bits(tree: BucketArrays, bucket: int, bit_of: NDArray[np.int64]) -> None:
    """Set BIT for the bucket's pairs and MASK for its children, in the bits of its own index."""
    buckets, _, scopes, terms = tree
    term = buckets[bucket, TERM]
    while term >= 0:
        terms[term, BIT] = bit_of[terms[term, BIT]]
        term = terms[term, NEXT]
    child = buckets[bucket, CHILD]
    while child >= 0:
        buckets[child, MASK] = 0
        for bit in range(buckets[child, WIDTH] - 1):
            buckets[child, MASK] |= 1 << bit_of[scopes[buckets[child, SCOPE] + bit]]
        child = buckets[child, SIBLING]


@inlined
def _fill_postorder(tree: BucketArrays) -> NDArray[np.int64]:
    """Fill in the sequence. Returns the parity of each bucket's depth.

    The child with the largest subtree goes first, so that its siblings' messages do not wait in
    memory while it is worked out.
    """
    buckets, sequence, _, _ = tree
    subtree_entries = np.empty(len(buckets), np.int64)
    largest_child = np.full(len(buckets), -1)
    for bucket in range(len(buckets)):
        subtree_entries[bucket] = table_size(buckets[bucket, WIDTH])
        most = 0
        child = buckets[bucket, CHILD]
        while child >= 0:
            subtree_entries[bucket] += subtree_entries[child]
            if subtree_entries[child] > most:
                most = subtree_entries[child]
                largest_child[bucket] = child
            child = buckets[child, SIBLING]
    parity = np.zeros(len(buckets), np.int64)
    pending = np.empty(len(buckets), np.int64)
    count = 0
    for bucket in range(len(buckets)):
        if buckets[bucket, WIDTH] == 0:
            pending[count] = bucket
            count += 1
    for step in range(len(buckets) - 1, -1, -1):
        count -= 1
        bucket = pending[count]
        sequence[step] = bucket
        if largest_child[bucket] >= 0:
            pending[count] = largest_child[bucket]
            count += 1
        child = buckets[bucket, CHILD]
        while child >= 0:
            parity[child] = 1 - parity[bucket]
            if child != largest_child[bucket]:
                pending[count] = child
                count += 1
            child = buckets[child, SIBLING]
    return parity


@kernel
def _place_messages(tree: BucketArrays) -> tuple[int, int]:
    """Fill in the sequence, MESSAGE, KEPT and COST. Returns the live and the total entries.

    In postorder, messages are used last in, first out. With one stack for even depths and one for
    odd, a bucket writes to one while it reads the other, and nothing is ever moved.
    """
    buckets, sequence, _, _ = tree
    parity = _fill_postorder(tree)
    tops = np.zeros(2, np.int64)
    highest_tops = np.zeros(2, np.int64)
    entries = 0
    for bucket in sequence:
        stack = parity[bucket]
        size = table_size(buckets[bucket, WIDTH])
        buckets[bucket, MESSAGE] = tops[stack]
        buckets[bucket, KEPT] = entries
        entries += size
        highest_tops[stack] = max(highest_tops[stack], tops[stack] + size)
        # No bucket reads the message of a root.
        tops[stack] += size if buckets[bucket, WIDTH] else 0
        buckets[bucket, COST] = 3 * size // 4
        child = buckets[bucket, CHILD]
        while child >= 0:
            tops[1 - stack] -= table_size(buckets[child, WIDTH])
            buckets[bucket, COST] += size // 4
            child = buckets[child, SIBLING]
    for bucket in range(len(buckets)):
        buckets[bucket, MESSAGE] += parity[bucket] * highest_tops[0]
    # A vector load from a message's last entries runs past its end.
    return highest_tops[0] + highest_tops[1] + LANES, entries
