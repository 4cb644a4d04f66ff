"""Growing a subtree from one population, as far as the KL rule allows (Algorithms 4 and 5).

A subtree is a record array. Its root is node 0, the children of a node are `child` (spin -1) and
`child + 1` (spin +1), and the node's members are `members[first : first + count]`.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import digamma

from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.streams import below

LEAF = -1
SPROUT = np.dtype([(name, np.int32) for name in ("child", "variable", "first", "count")])
_ONE = np.uint64(1)


class Rule(NamedTuple):
    """How a subtree grows.

    Attributes
    ----------
    theta
        The limit on the worst-case posterior KL loss, in nats.
    threshold
        Only nodes with more members than this are split.
    splits
        The most splits that one population may pay for.
    in_order
        Whether to branch on the variables as listed. Otherwise each node picks at random among
        those next to an assigned variable, or among all if there is none.
    """

    theta: float
    threshold: int
    splits: int
    in_order: bool


def loss_table(population: int) -> NDArray[np.float64]:
    """psi(c + 1) and ln(c), with 0 for ln(0), for the counts c up to `population` + 1."""
    counts = np.arange(population + 2)
    return np.stack([digamma(counts + 1), np.log(np.maximum(counts, 1))], axis=1)


@kernel
def worst_loss(leaves: Any, lowest: int, bulk: float, total: int, table: Any) -> float:
    """Equations 13 and 15 in closed form, where `leaves[c]` leaves hold c members each.

    `bulk` is the sum over the leaves of c (psi(c + 1) - ln c).
    """
    smoothed = np.log(lowest + 1 / leaves[lowest])
    bulk += leaves[lowest] * lowest * (table[lowest, 1] - smoothed)
    # The worst prior puts its one pseudocount on a leaf of the lowest or second-lowest count.
    worst = table[lowest, 0] - smoothed
    for count in range(lowest + 1, total + 1):
        excess = table[count, 0] - table[count, 1]
        if leaves[count] or excess <= worst:
            worst = max(worst, excess)
            break
    return (bulk + 1 + worst) / (total + 1) - table[total + 1, 0] + table[total + 1, 1]


@kernel
def divide(population: Any, members: Any, first: int, count: int, variable: int) -> int:
    """Move a node's members whose variable is -1 to its front, and return their number."""
    front = first
    for at in range(first, first + count):
        member = members[at]
        members[at] = members[front]
        members[front] = member
        front += population[member, variable] < 0
    return front - first


@inlined
def _ones(word: Any) -> int:
    """The number of set bits. LLVM turns this into one instruction where there is one."""
    word -= (word >> _ONE) & np.uint64(0x5555555555555555)
    pairs = np.uint64(0x3333333333333333)
    word = (word & pairs) + ((word >> np.uint64(2)) & pairs)
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return int((word * np.uint64(0x0101010101010101)) >> np.uint64(56))


@inlined
def _pick(free: Any, near: Any, stream: Any) -> int:
    """A uniform member of the bit set `free & near`, or of `free` if that is empty."""
    adjacent = everywhere = 0
    for word in range(len(free)):
        adjacent += _ones(free[word] & near[word])
        everywhere += _ones(free[word])
    rank = below(stream, adjacent if adjacent else everywhere)
    for word in range(len(free)):
        bits = free[word] & near[word] if adjacent else free[word]
        if rank < _ones(bits):
            for _ in range(rank):
                bits &= bits - _ONE
            return 64 * word + _ones((bits - _ONE) & ~bits)
        rank -= _ones(bits)
    return -1


@inlined
def _include(bits: Any, variables: Any) -> None:
    for variable in variables:
        bits[variable >> 6] |= _ONE << np.uint64(variable & 63)


@kernel
def _choose(
    free: Any, near: Any, above: int, here: int, starts: Any, neighbours: Any, stream: Any
) -> int:
    """Pick a branch variable from the bit sets of row `above`, and fill in row `here`."""
    variable = _pick(free[above], near[above], stream)
    for word in range(free.shape[1]):
        free[here, word], near[here, word] = free[above, word], near[above, word]
    free[here, variable >> 6] ^= _ONE << np.uint64(variable & 63)
    _include(near[here], neighbours[starts[variable] : starts[variable + 1]])
    return variable


@kernel
def _bit_sets(rows: int, variables: Any, clamp: Any, starts: Any, neighbours: Any) -> Any:
    """The variables left to branch on, and those next to an assigned one, at the root (row 0)."""
    shape = (rows, (len(clamp) + 63) // 64)
    free, near = np.empty(shape, np.uint64), np.empty(shape, np.uint64)
    free[0] = near[0] = 0
    _include(free[0], variables)
    for variable in variables:
        for other in neighbours[starts[variable] : starts[variable + 1]]:
            if clamp[other]:
                near[0, variable >> 6] |= _ONE << np.uint64(variable & 63)
                break
    return free, near


@inlined
def _recount(leaves: Any, count: int, change: int, table: Any) -> float:
    """Add or remove a leaf, and return the change in the `bulk` of `worst_loss`."""
    leaves[count] += change
    return change * count * (table[count, 0] - table[count, 1])


@inlined
def _sprout(node: Any, first: int, count: int) -> None:
    node.child, node.variable, node.first, node.count = LEAF, -1, first, count


@kernel
def grow(
    population: Any, clamp: Any, variables: Any, graph: Any, rule: Any, table: Any, stream: Any
) -> Any:
    """The subtree over `variables` and its ordering of the members. The fullest leaf splits first.

    The first split is made whatever its loss, so that a draw can always go on.
    """
    total = len(population)
    nodes = np.empty(2 * rule.splits + 1, SPROUT)
    depth = np.empty(rule.splits + 1, np.int64)
    free, near = _bit_sets(rule.splits + 1, variables, clamp, graph.starts, graph.neighbours)
    members = np.arange(total).astype(np.uint32)
    leaves = np.zeros(total + 1, np.int64)
    bulk, lowest, splits, depth[0] = _recount(leaves, total, 1, table), total, 0, 0
    _sprout(nodes[0], 0, total)
    frontier = [-total << 32]  # the count above the node's number: a heap of plain integers
    while frontier and splits < rule.splits:
        number = heapq.heappop(frontier) & 0xFFFFFFFF
        node, above, here = nodes[number], (number + 1) // 2, splits + 1
        if rule.in_order:
            variable = variables[depth[above]]
        else:
            variable = _choose(free, near, above, here, graph.starts, graph.neighbours, stream)
        first, count = np.int64(node.first), np.int64(node.count)
        down = divide(population, members, first, count, variable)
        bulk += _recount(leaves, down, 1, table) + _recount(leaves, count - down, 1, table)
        bulk += _recount(leaves, count, -1, table)
        lowest = min(lowest, down, count - down)
        if splits and worst_loss(leaves, lowest, bulk, total, table) > rule.theta:
            break
        node.child, node.variable = 2 * here - 1, variable
        splits, depth[here] = here, depth[above] + 1
        for side, (start, size) in enumerate(((first, down), (first + down, count - down))):
            _sprout(nodes[node.child + side], start, size)
            if size > rule.threshold and depth[here] < len(variables):
                heapq.heappush(frontier, (-size << 32) + node.child + side)
    return nodes[: 2 * splits + 1], members


@kernel
def route(nodes: Any, population: Any) -> Any:
    """Send a new population down a subtree: set its counts, and return the members' ordering."""
    members = np.arange(len(population)).astype(np.uint32)
    nodes[0].first, nodes[0].count = 0, len(population)
    for node in nodes:
        if node.child != LEAF:
            first, count = np.int64(node.first), np.int64(node.count)
            down = divide(population, members, first, count, np.int64(node.variable))
            low, high = nodes[node.child], nodes[node.child + 1]
            low.first, low.count, high.first, high.count = first, down, first + down, count - down
    return members
