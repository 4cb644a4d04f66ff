"""A graph with an elimination order, and what follows from the two without any weights."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.exact.orders import EliminationOrder, interpreter_is_quicker

if TYPE_CHECKING:
    from spinmill.exact.buckets import BucketTree

_SMALLEST_TABLE = 8  # `simd.doubles.LANES`, which cannot be imported without numba


class TableSizes(NamedTuple):
    """The sizes of `buckets.BucketTree`."""

    live_entries: int
    entries: int
    width: int
    cost: int


class OrderedGraph:
    """The pairs of a model, and the order in which to eliminate its variables."""

    def __init__(self, pairs: NDArray[np.int32], order: EliminationOrder) -> None:
        self.pairs = pairs
        self.order = order
        self.size = len(order.variables)

    @cached_property
    def tree(self) -> "BucketTree":
        """The bucket tree that the compiled passes take."""
        from spinmill.exact.buckets import bucket_tree

        return bucket_tree(self.pairs, self.order)

    @cached_property
    def bucket_pairs(self) -> list[list[int]]:
        """Each pair as the buckets of its variables, the earlier first."""
        pairs: list[list[int]] = np.sort(np.argsort(self.order.variables)[self.pairs]).tolist()
        return pairs

    @cached_property
    def scopes(self) -> list[list[int]]:
        """Each bucket's scope, as rising bucket numbers. The first of them is its parent."""
        scopes: list[set[int]] = [set() for _ in range(self.size)]
        for earlier, later in self.bucket_pairs:
            scopes[earlier].add(later)
        for scope in scopes:
            if scope:
                parent = min(scope)
                scopes[parent] |= scope - {parent}
        return [sorted(scope) for scope in scopes]

    @cached_property
    def sizes(self) -> TableSizes:
        """The room and the work that elimination takes."""
        if interpreter_is_quicker(self.size, self.pairs):
            return plain_table_sizes(self.scopes)
        return TableSizes(*self.tree[1:])


def plain_table_sizes(scopes: list[list[int]]) -> TableSizes:
    """The plain twin of `buckets._place_messages`, which explains the two stacks."""
    sizes = [max(1 << len(scope), _SMALLEST_TABLE) for scope in scopes]
    children: list[list[int]] = [[] for _ in scopes]
    subtree_entries = sizes.copy()
    for bucket, scope in enumerate(scopes):
        if scope:
            children[scope[0]].append(bucket)
            subtree_entries[scope[0]] += subtree_entries[bucket]
    highest_tops = [0, 0]
    # With each bucket go the heights of its own stack and of the other, as its subtree begins.
    pending = [(bucket, 0, 0, 0) for bucket, scope in enumerate(scopes) if not scope]
    while pending:
        bucket, stack, own_top, other_top = pending.pop()
        highest_tops[stack] = max(highest_tops[stack], own_top + sizes[bucket])
        latest_first = children[bucket][::-1]
        largest = max(latest_first, key=subtree_entries.__getitem__, default=None)
        for child in sorted(latest_first, key=lambda child: child != largest):
            pending.append((child, 1 - stack, other_top, own_top))
            other_top += sizes[child]
    cost = sum(size // 4 * (3 + len(some)) for size, some in zip(sizes, children, strict=True))
    width = max(map(len, scopes), default=0)
    return TableSizes(sum(highest_tops) + _SMALLEST_TABLE, sum(sizes), width, cost)
