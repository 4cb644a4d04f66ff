"""Growing a subtree from one population until its KL loss is too large: the loop of Algorithm 4.

A subtree is an array of `SUBTREE_NODE`, built apart from the tree that it will join. Its root is
node 0. The population's states are its *members*, and are never moved: an array `members` of their
row numbers is reordered so that each node's are `members[first : first + count]`.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np

from spinmill.simd.compiling import inlined, kernel
from spinmill.sss.branching import choose_branch_variable, root_bit_sets
from spinmill.sss.kl_loss import eval_kl_cost, tally_leaf

LEAF = -1
SUBTREE_NODE = np.dtype(
    [
        ("child", np.int32),  # that of spin -1, with that of spin +1 after it; or LEAF
        ("variable", np.int32),  # the branch variable, v in the paper
        ("first", np.int32),
        ("count", np.int32),  # the number of members, # in the paper
    ]
)


class GrowthRule(NamedTuple):
    """How far a subtree grows, and on which variables.

    Attributes
    ----------
    theta
        The limit on the worst-case posterior KL loss, in nats.
    count_threshold
        Only nodes with more members than this are split: #thresh in the paper.
    max_splits
        The most splits that the subtree may have.
    in_order
        Whether to branch on the variables as listed, and not by `choose_branch_variable`.
    """

    theta: float
    count_threshold: int
    max_splits: int
    in_order: bool


@kernel
def grow_subtree(
    population: Any, clamp: Any, variables: Any, graph: Any, rule: Any, table: Any, stream: Any
) -> Any:
    """Split the most populated leaf again and again: the while loop of extendTree (Algorithm 4).

    Unlike the paper, it makes the first split whatever its loss, so that a draw can always go on.
    Its plain twin is `grow_subtree` in tests/sss/plain.py.

    Parameters
    ----------
    population : int8 (members, variables of the model)
        The heuristic's states, as spins.
    clamp : int8 (variables of the model,)
        The partial state at the subtree's root, with 0 for a free variable.
    variables : int64
        The free variables that the subtree may branch on.
    graph : Adjacency
    rule : GrowthRule
    table : float64
        From `digamma_table`.
    stream : uint64 (4,)
        A scalar random state. It advances, and is the only argument that changes.

    Returns
    -------
    nodes : SUBTREE_NODE (2 splits + 1,)
    members : uint32 (members,)
    """
    total = len(population)
    members = np.arange(total).astype(np.uint32)
    nodes = np.empty(2 * rule.max_splits + 1, SUBTREE_NODE)
    _make_leaf(nodes[0], 0, total)
    # Siblings have the same depth and free variables, so these arrays have a row for each split:
    # row s is for nodes 2 s - 1 and 2 s, and row 0 for the root.
    rows = rule.max_splits + 1
    depth = np.zeros(rows, np.int64)
    free, adjacent = root_bit_sets(rows, variables, clamp, graph.starts, graph.neighbours)
    # What `eval_kl_cost` needs to know of the leaves.
    histogram = np.zeros(total + 1, np.int64)
    count_sum = tally_leaf(histogram, total, 1, table)
    lowest = total

    splits = 0
    expansion_queue = [_queue_entry(0, total)]
    while expansion_queue and splits < rule.max_splits:
        number = heapq.heappop(expansion_queue) & 0xFFFFFFFF  # deQueueBest
        node = nodes[number]
        row = (number + 1) // 2
        child_row = splits + 1
        if rule.in_order:
            variable = variables[depth[row]]
        else:
            variable = choose_branch_variable(
                free, adjacent, row, child_row, graph.starts, graph.neighbours, stream
            )

        first = np.int64(node.first)
        count = np.int64(node.count)
        down = split_members(population, members, first, count, variable)
        up = count - down
        count_sum += tally_leaf(histogram, down, 1, table) + tally_leaf(histogram, up, 1, table)
        count_sum += tally_leaf(histogram, count, -1, table)
        lowest = min(lowest, down, up)
        if splits and eval_kl_cost(histogram, lowest, count_sum, total, table) > rule.theta:
            break  # the branch is rejected, and the node stays a leaf

        splits += 1  # branchTree
        node.child = 2 * splits - 1
        node.variable = variable
        _make_leaf(nodes[node.child], first, down)
        _make_leaf(nodes[node.child + 1], first + down, up)
        depth[child_row] = depth[row] + 1
        if depth[child_row] < len(variables):
            for child in range(node.child, node.child + 2):
                if nodes[child].count > rule.count_threshold:
                    heapq.heappush(expansion_queue, _queue_entry(child, nodes[child].count))
    return nodes[: 2 * splits + 1], members


@inlined
def _queue_entry(number: int, count: int) -> int:
    """Return one integer that sorts by falling count, and holds the node in its low 32 bits."""
    return (-np.int64(count) << 32) + number  # type: ignore[return-value]


@inlined
def _make_leaf(node: Any, first: int, count: int) -> None:
    node.child = LEAF
    node.variable = -1
    node.first = first
    node.count = count


@kernel
def split_members(population: Any, members: Any, first: int, count: int, variable: int) -> int:
    """Reorder `members[first : first + count]` so that those with spin -1 lead; count those."""
    front = first
    # Always swapping costs less than a branch, which a random spin would mispredict.
    for at in range(first, first + count):
        member = members[at]
        members[at] = members[front]
        members[front] = member
        front += population[member, variable] < 0
    return front - first


@kernel
def recount_subtree(nodes: Any, population: Any) -> Any:
    """Send a new population down a subtree of fixed shape (Appendix 9.3).

    It overwrites each node's `first` and `count`, and returns `members`, as `grow_subtree` does.
    """
    members = np.arange(len(population)).astype(np.uint32)
    nodes[0].first = 0
    nodes[0].count = len(population)
    for node in nodes:
        if node.child != LEAF:
            first = np.int64(node.first)
            count = np.int64(node.count)
            down = split_members(population, members, first, count, np.int64(node.variable))
            nodes[node.child].first = first
            nodes[node.child].count = down
            nodes[node.child + 1].first = first + down
            nodes[node.child + 1].count = count - down
    return members
