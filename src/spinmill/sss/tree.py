"""The subcube tree: descent, grafting and retraction under a node cap (Algorithms 3 and 6)."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinmill.simd.compiling import inlined, kernel
from spinmill.sss.growth import LEAF, SPROUT

ROOT = 0
NODE = np.dtype(
    [
        # Both weights belong to the subtree in which the node is a child, so they outlive whatever
        # is grown from the node or retracted into it.
        ("weight", np.float64),  # evidence plus pseudocount
        ("counted", np.float64),  # the same from counts alone, which describes the heuristic
        ("log_mass", np.float64),  # ranks nodes for retraction, and may go stale
        ("parent", np.int32),
        ("child", np.int32),  # spin -1; the child of spin +1 comes next
        ("variable", np.int32),
        ("arrivals", np.int32),  # at a refresh point, since its last population; otherwise -1
        ("place", np.int32),  # in the retraction queue, or -1
    ],
    align=True,
)
_LEDGER = np.dtype([(name, np.int64) for name in ("size", "used", "spare", "queued", "retracted")])
_GROWING = -2


class Tree:
    """A tree of at most `cap` nodes. Its storage grows with it."""

    def __init__(self, cap: int) -> None:
        self.cap = cap
        self.nodes = np.array([(1, 1, 0, -1, LEAF, -1, -1, -1)], NODE)
        self._queue = np.empty(1, np.int32)
        self._ledger = np.array([(1, 1, -1, 0, 0)], _LEDGER)

    @property
    def size(self) -> int:
        return int(self._ledger["size"][0])

    @property
    def retracted(self) -> int:
        """The number of retractions so far."""
        return int(self._ledger["retracted"][0])

    @property
    def queue(self) -> NDArray[np.int32]:
        """The subleaves, as a heap with the least probable first."""
        return self._queue[: self._ledger["queued"][0]]

    def room(self, depth: int) -> int:
        """The number of splits that fit beside a path of this depth."""
        return (self.cap - 1) // 2 - depth

    def graft(self, leaf: int, sprouts: Any, weights: Any, counted: Any) -> None:
        """Grow a subtree from a leaf, retracting the least probable subleaves to make room."""
        needed = min(self.size + len(sprouts), self.cap)
        if needed > len(self.nodes):
            held, self.nodes = self.nodes, np.empty(min(2 * needed, self.cap), NODE)
            self.nodes[: len(held)] = held
            self._queue = np.resize(self._queue, len(self.nodes) // 2 + 1)
        _graft(self.nodes, self._queue, self._ledger, self.cap, leaf, sprouts, weights, counted)

    def subtree(self, point: int) -> tuple[NDArray[Any], NDArray[np.intp]]:
        """What is left of a refresh point's own subtree, and its nodes' numbers in the tree."""
        return _subtree(self.nodes, point)

    def reinforce(self, numbers: NDArray[np.intp], evidence: Any, counts: Any) -> None:
        """Add a new population's evidence to the nodes that `subtree` listed (Appendix 9.3)."""
        self.nodes["weight"][numbers[1:]] += evidence[1:]
        self.nodes["counted"][numbers[1:]] += counts[1:]
        self.nodes["arrivals"][numbers[0]] = 0


@kernel
def descend(nodes: Any, number: int, coins: Any, clamp: Any, logs: Any, period: int) -> int:
    """Walk down, and return the first leaf, or refresh point that is due for an update.

    A variable becomes +1 if its coin is below that branch's probability. The log probability of
    the branches taken is added to logs[0], and what counts alone would make of it to logs[1].
    """
    while nodes[number].child != LEAF:
        node = nodes[number]
        if period and node.arrivals >= 0:
            if node.arrivals >= period:
                break
            node.arrivals += 1
        down, up = nodes[node.child], nodes[node.child + 1]
        rises = coins[node.variable] < up.weight / (down.weight + up.weight)
        clamp[node.variable] = 1 if rises else -1
        number = node.child + (1 if rises else 0)
        logs[0] += math.log(nodes[number].weight / (down.weight + up.weight))
        logs[1] += math.log(nodes[number].counted / (down.counted + up.counted))
    return number


@kernel
def _settle(nodes: Any, queue: Any, length: int, place: int, number: int) -> None:
    """Put a node into the heap's hole at `place`, and move it up or down to where it belongs."""
    mass = nodes[number].log_mass
    while True:
        other = (place - 1) // 2
        if place == 0 or nodes[queue[other]].log_mass <= mass:
            other = 2 * place + 1
            if other + 1 < length:
                other += nodes[queue[other + 1]].log_mass < nodes[queue[other]].log_mass
            if other >= length or nodes[queue[other]].log_mass >= mass:
                break
        queue[place] = queue[other]
        nodes[queue[place]].place = place
        place = other
    queue[place], nodes[number].place = number, place


@inlined
def _enqueue_if_subleaf(nodes: Any, queue: Any, ledger: Any, number: int) -> None:
    child = nodes[number].child
    if child >= 0 and nodes[child].child == LEAF and nodes[child + 1].child == LEAF:
        ledger.queued += 1
        _settle(nodes, queue, ledger.queued, ledger.queued - 1, np.int64(number))


@inlined
def _dequeue(nodes: Any, queue: Any, ledger: Any, number: int) -> None:
    place, nodes[number].place = np.int64(nodes[number].place), -1
    if place >= 0:
        ledger.queued -= 1
        if place < ledger.queued:
            _settle(nodes, queue, ledger.queued, place, np.int64(queue[ledger.queued]))


@inlined
def _retract(nodes: Any, queue: Any, ledger: Any) -> None:
    node = nodes[queue[0]]
    _dequeue(nodes, queue, ledger, queue[0])
    # Spare pairs of slots form a list, linked through `parent`.
    nodes[node.child].parent, ledger.spare = ledger.spare, node.child
    node.child, node.variable, node.arrivals = LEAF, -1, -1
    ledger.size -= 2
    ledger.retracted += 1
    _enqueue_if_subleaf(nodes, queue, ledger, node.parent)


@inlined
def _allocate(nodes: Any, ledger: Any) -> int:
    ledger.size += 2
    pair = ledger.spare
    if pair < 0:
        ledger.used += 2
        return ledger.used - 2
    ledger.spare = nodes[pair].parent
    return pair


@kernel
def _graft(
    nodes: Any,
    queue: Any,
    ledgers: Any,
    cap: int,
    leaf: int,
    sprouts: Any,
    weights: Any,
    counted: Any,
) -> None:
    ledger = ledgers[0]
    # With the leaf marked, no node on the path to it is a subleaf, so the path is safe.
    nodes[leaf].child, nodes[leaf].arrivals = _GROWING, 0
    if leaf != ROOT:
        _dequeue(nodes, queue, ledger, nodes[leaf].parent)
    while ledger.size + len(sprouts) - 1 > cap:
        _retract(nodes, queue, ledger)
    numbers = np.full(len(sprouts), leaf)
    for at, sprout in enumerate(sprouts):
        if sprout.child == LEAF:
            continue
        node = nodes[numbers[at]]
        node.child, node.variable = _allocate(nodes, ledger), sprout.variable
        both = weights[sprout.child] + weights[sprout.child + 1]
        for side in range(2):
            source, child = sprout.child + side, nodes[node.child + side]
            numbers[source] = node.child + side
            child.weight, child.counted = weights[source], counted[source]
            child.log_mass = node.log_mass + math.log(child.weight / both)
            child.parent, child.child = numbers[at], LEAF
            child.variable = child.arrivals = child.place = -1
    for number in numbers:
        _enqueue_if_subleaf(nodes, queue, ledger, number)


@kernel
def _subtree(nodes: Any, point: int) -> Any:
    numbers, children = [point], [LEAF]
    at = 0
    while at < len(numbers):
        node = nodes[numbers[at]]
        if node.child != LEAF and (at == 0 or node.arrivals < 0):
            children[at] = len(numbers)
            for side in range(2):
                numbers.append(node.child + side)
                children.append(LEAF)
        at += 1
    sprouts = np.zeros(len(numbers), SPROUT)
    for at, number in enumerate(numbers):
        sprouts[at].child, sprouts[at].variable = children[at], nodes[number].variable
    return sprouts, np.array(numbers)


class Forest:
    """Trees by key, of `cap` nodes in all and `tree_cap` each.

    The tree that has waited longest for a visit is dropped first, but never that of key `kept`.
    """

    def __init__(self, cap: int, tree_cap: int, kept: Any) -> None:
        self.cap, self.tree_cap, self.kept, self.size = cap, tree_cap, kept, 0
        self.trees: dict[Any, Tree] = {}

    def take(self, key: Any) -> Tree:
        """The tree with this key, which is new if there was none."""
        tree = self.trees.pop(key, None)
        if tree is None:
            tree = Tree(self.tree_cap)
            self.size += tree.size
        self.trees[key] = tree
        return tree

    def graft(self, tree: Tree, leaf: int, sprouts: Any, weights: Any, counted: Any) -> None:
        """`Tree.graft` on the tree last taken."""
        self.size -= tree.size
        tree.graft(leaf, sprouts, weights, counted)
        self.size += tree.size
        while self.size > self.cap:
            oldest = next(key for key in self.trees if key != self.kept)
            self.size -= self.trees.pop(oldest).size
