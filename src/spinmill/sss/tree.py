"""The subcube tree that draws share: walking down it, and attaching subtrees (Algorithms 3 and 5).

A node stands for the states that agree with a partial state. A *refresh point* is a node at which
the heuristic was run, and so the root of the subtree that one population paid for.
"""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.simd.compiling import inlined, kernel
from spinmill.sss.growth import LEAF, SUBTREE_NODE
from spinmill.sss.retraction import (
    remove_from_queue,
    retract_worst_subleaf,
    update_retraction_queue,
)

ROOT = 0
TREE_NODE = np.dtype(
    [
        # Both weights belong to the subtree in which the node is a child, so they outlive whatever
        # is grown from the node or retracted into it.
        ("weight", np.float64),  # count plus pseudocount; over the siblings' sum, a probability
        ("count_weight", np.float64),  # the same without Rao-Blackwellisation
        ("log_q", np.float64),  # only ranks nodes for retraction, so it may go stale
        ("parent", np.int32),
        ("child", np.int32),  # that of spin -1, with that of spin +1 after it; or LEAF
        ("variable", np.int32),
        ("arrivals", np.int32),  # at a refresh point, since its last population; otherwise -1
        ("place", np.int32),  # in the retraction queue, or -1
    ],
    align=True,
)
TREE_STATUS = np.dtype(
    [
        ("size", np.int64),  # the nodes in the tree
        ("used", np.int64),  # the slots that have ever held a node
        ("spare", np.int64),  # the first pair of slots that retraction has freed, or -1
        ("queued", np.int64),  # the length of the retraction queue
        ("retractions", np.int64),
    ]
)
_BEING_EXTENDED = -2  # in place of a node's `child`


class EstimatedSubtree(NamedTuple):
    """An array of `SUBTREE_NODE`, with each node's two weights as `TREE_NODE` defines them."""

    nodes: NDArray[Any]
    weights: NDArray[np.float64]
    count_weights: NDArray[np.float64]


class SubcubeTree:
    """A tree of at most `max_nodes` nodes, held in one array that grows with it."""

    def __init__(self, max_nodes: int) -> None:
        self.max_nodes = max_nodes
        self.nodes = np.array([(1, 1, 0, -1, LEAF, -1, -1, -1)], TREE_NODE)
        self._queue = np.empty(1, np.int32)
        self._status = np.array([(1, 1, -1, 0, 0)], TREE_STATUS)

    @property
    def size(self) -> int:
        return int(self._status["size"][0])

    @property
    def retractions(self) -> int:
        return int(self._status["retractions"][0])

    @property
    def retraction_queue(self) -> NDArray[np.int32]:
        """The subleaves, as a heap with the least probable first."""
        return self._queue[: self._status["queued"][0]]

    def is_leaf(self, number: int) -> bool:
        return bool(self.nodes["child"][number] == LEAF)

    def max_splits(self, depth: int) -> int:
        """Return the number of splits that fit beside a path of this depth, if all else goes."""
        return (self.max_nodes - 1) // 2 - depth

    def attach(self, leaf: int, subtree: EstimatedSubtree) -> None:
        """Put a subtree in place of a leaf, retracting the least probable subleaves to fit it."""
        needed = min(self.size + len(subtree.nodes), self.max_nodes)
        if needed > len(self.nodes):
            larger = np.empty(min(2 * needed, self.max_nodes), TREE_NODE)
            larger[: len(self.nodes)] = self.nodes
            self.nodes = larger
            self._queue = np.resize(self._queue, len(larger) // 2 + 1)
        attach_subtree(self.nodes, self._queue, self._status, self.max_nodes, leaf, *subtree)

    def subtree_at(self, refresh_point: int) -> tuple[NDArray[Any], NDArray[np.intp]]:
        """Return what is left of a refresh point's own subtree, and its nodes' numbers here."""
        return _subtree_at(self.nodes, refresh_point)

    def add_counts(self, numbers: NDArray[np.intp], counts: Any, plain_counts: Any) -> None:
        """Add a new population's counts to the nodes that `subtree_at` listed (Appendix 9.3)."""
        self.nodes["weight"][numbers[1:]] += counts[1:]
        self.nodes["count_weight"][numbers[1:]] += plain_counts[1:]
        self.nodes["arrivals"][numbers[0]] = 0


@kernel
def sample_children(
    nodes: Any, number: int, uniforms: Any, spins: Any, log_q: Any, update_every: int
) -> int:
    """Apply sampleChild of Algorithm 3 from node `number` downwards, and return where it stops.

    That is at the first leaf, or at a refresh point that is due for another population. Its plain
    twin is `PlainSampler.sample_s` in tests/sss/plain.py.

    Parameters
    ----------
    nodes : TREE_NODE (capacity,)
        Only the refresh points' `arrivals` change.
    uniforms : float64 (variables,)
        A variable becomes +1 if its number is below that branch's probability.
    spins : int8 (variables,)
        The state under construction. The variables on the way are set.
    log_q : float64 (2,)
        The branches' log probabilities are added to entry 0, and what counts alone would make of
        them to entry 1.
    update_every
        The arrivals after which a refresh point is due (Appendix 9.3), or 0 for never.
    """
    while nodes[number].child != LEAF:
        node = nodes[number]
        if update_every and node.arrivals >= 0:
            if node.arrivals >= update_every:
                break
            node.arrivals += 1
        down = nodes[node.child]
        up = nodes[node.child + 1]
        is_up = uniforms[node.variable] < up.weight / (down.weight + up.weight)
        spins[node.variable] = 1 if is_up else -1
        number = node.child + (1 if is_up else 0)
        log_q[0] += math.log(nodes[number].weight / (down.weight + up.weight))
        log_q[1] += math.log(nodes[number].count_weight / (down.count_weight + up.count_weight))
    return number


@kernel
def attach_subtree(
    nodes: Any,
    queue: Any,
    statuses: Any,
    max_nodes: int,
    leaf: int,
    subtree: Any,
    weights: Any,
    count_weights: Any,
) -> None:
    """Make room for a subtree and enter it: the end of extendTree, printed as Algorithm 5.

    The paper retracts between splits, once the limit is passed. Retracting first removes the same
    subleaves, and the limit then always holds. Its plain twin is `PlainSampler.extend_tree` in
    tests/sss/plain.py.

    Parameters
    ----------
    nodes, queue, statuses
        The arrays of a `SubcubeTree`, which all change. `nodes` must be long enough.
    subtree, weights, count_weights
        The arrays of an `EstimatedSubtree`.
    """
    status = statuses[0]
    # With the leaf marked, no node on the path to it is a subleaf, so the path is protected.
    nodes[leaf].child = _BEING_EXTENDED
    nodes[leaf].arrivals = 0
    if leaf != ROOT:
        remove_from_queue(nodes, queue, status, nodes[leaf].parent)
    while status.size + len(subtree) - 1 > max_nodes:
        retract_worst_subleaf(nodes, queue, status)
    numbers = set_tree_ps(nodes, status, leaf, subtree, weights, count_weights)
    update_retraction_queue(nodes, queue, status, numbers)


@inlined
def set_tree_ps(
    nodes: Any, status: Any, leaf: int, subtree: Any, weights: Any, count_weights: Any
) -> Any:
    """Copy a subtree below a leaf, with each node's probability: setTreePs of Algorithm 3.

    The paper sums probabilities upwards from the leaves. Multiplying conditional ones downwards
    gives the same for counts, and serves Rao-Blackwellised counts too, which do not add up.
    It returns the number that each node of the subtree has in the tree.
    """
    numbers = np.full(len(subtree), leaf)
    for at, original in enumerate(subtree):
        if original.child == LEAF:
            continue
        node = nodes[numbers[at]]
        node.child = _allocate_pair(nodes, status)
        node.variable = original.variable
        both = weights[original.child] + weights[original.child + 1]
        for side in range(2):
            source = original.child + side
            numbers[source] = node.child + side
            child = nodes[node.child + side]
            child.weight = weights[source]
            child.count_weight = count_weights[source]
            child.log_q = node.log_q + math.log(child.weight / both)
            child.parent = numbers[at]
            child.child = LEAF
            child.variable = -1
            child.arrivals = -1
            child.place = -1
    return numbers


@inlined
def _allocate_pair(nodes: Any, status: Any) -> int:
    """Return the first of two adjacent slots, spare ones if retraction has left any."""
    status.size += 2
    pair = status.spare
    if pair < 0:
        status.used += 2
        return status.used - 2
    status.spare = nodes[pair].parent
    return pair


@kernel
def _subtree_at(nodes: Any, refresh_point: int) -> Any:
    """List the nodes breadth first, treating the refresh points further down as leaves."""
    numbers = [refresh_point]
    children = [LEAF]
    at = 0
    while at < len(numbers):
        node = nodes[numbers[at]]
        if node.child != LEAF and (at == 0 or node.arrivals < 0):
            children[at] = len(numbers)
            for side in range(2):
                numbers.append(node.child + side)
                children.append(LEAF)
        at += 1
    subtree = np.zeros(len(numbers), SUBTREE_NODE)
    for at, number in enumerate(numbers):
        subtree[at].child = children[at]
        subtree[at].variable = nodes[number].variable
    return subtree, np.array(numbers)


class TreeCache:
    """The trees of a partitioned model, one for each region and values of its boundary.

    An undivided model has one tree. When all together pass `max_nodes`, the tree that has waited
    longest for a visit is dropped, but never the top region's, whose key is `top_key`.
    """

    def __init__(self, max_nodes: int, max_tree_nodes: int, top_key: Hashable) -> None:
        self.max_nodes = max_nodes
        self.max_tree_nodes = max_tree_nodes
        self.top_key = top_key
        self.size = 0
        self.trees: dict[Hashable, SubcubeTree] = {}  # in the order of their last visits

    def visit(self, key: Hashable) -> SubcubeTree:
        """Return the tree with this key, which is a bare root if there was none."""
        tree = self.trees.pop(key, None)
        if tree is None:
            tree = SubcubeTree(self.max_tree_nodes)
            self.size += tree.size
        self.trees[key] = tree
        return tree

    def attach(self, tree: SubcubeTree, leaf: int, subtree: EstimatedSubtree) -> None:
        """Call `SubcubeTree.attach` on the tree last visited, and drop others to make room."""
        self.size -= tree.size
        tree.attach(leaf, subtree)
        self.size += tree.size
        while self.size > self.max_nodes:
            oldest = next(key for key in self.trees if key != self.top_key)
            self.size -= self.trees.pop(oldest).size
