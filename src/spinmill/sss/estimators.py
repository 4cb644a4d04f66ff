"""Estimating the probability of each branch of a subtree (Section 3.3 and Algorithm 5).

A node's *weight* is its count, plain or Rao-Blackwellised, plus its pseudocount. Its probability
given its parent is its weight over the sum of its own and its sibling's.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.vectors import convert, fma, load, splat, total
from spinmill.sss.growth import LEAF

_VECTOR_WIDTH = 16  # float32 values in the widest vector register
# Up to this many neighbours, and one more for each vector of a state, gathering them one by one
# is quicker than a product with the whole state.
_MOST_GATHERED = 6
# The logistic saturates when it is cold, and no branch may become impossible.
_LEAST_PROBABILITY = 1e-12
_LARGEST_COUPLING = 1e30  # a float32 sum of these cannot overflow


class BranchEstimator(NamedTuple):
    """One of the estimators of Section 3.3.

    Attributes
    ----------
    rao_blackwell
        Whether counts are replaced by their conditional expectations (equation 19).
    shared
        The pseudocount that the least populated leaves divide among them (equation 20).
    each
        The pseudocount that every leaf gets (equations 10 and 11).
    """

    rao_blackwell: bool
    shared: float
    each: float


ESTIMATORS = {
    "rao-blackwell": BranchEstimator(True, shared=1.0, each=0.0),
    "rao-blackwell-unsmoothed": BranchEstimator(True, shared=0.0, each=0.0),
    "robust": BranchEstimator(False, shared=1.0, each=0.0),
    "bayes": BranchEstimator(False, shared=0.0, each=0.5),  # Jeffreys' prior
    "maximum-likelihood": BranchEstimator(False, shared=0.0, each=0.0),
}


@kernel
def robust_bayes_estimator(nodes: Any, shared: float, each: float) -> Any:
    """Return each node's pseudocount alpha: robustBayesEstimator of Algorithm 5.

    The paper's estimator has `shared` = 1 and `each` = 0. The leaves of the lowest count divide
    `shared` equally, as in equation 20; Algorithm 5 misprints their share as 1 over that count. An
    inner node has the sum over its leaves.

    `nodes` is an array of `SUBTREE_NODE`, and does not change. The result is float64.
    """
    lowest = nodes[0].count
    ties = 0
    for node in nodes:
        if node.child == LEAF and node.count <= lowest:
            ties = ties + 1 if node.count == lowest else 1
            lowest = node.count
    alpha = np.empty(len(nodes))
    for number in range(len(nodes) - 1, -1, -1):  # children come after their parents
        node = nodes[number]
        if node.child == LEAF:
            alpha[number] = each + (node.count == lowest) * shared / ties
        else:
            alpha[number] = alpha[node.child] + alpha[node.child + 1]
    return alpha


@kernel
def rao_blackwellised_counts(
    nodes: Any, members: Any, population: Any, graph: Any, linear: Any, beta: float
) -> Any:
    """Return each node's Rao-Blackwellised count (equations 17 and 19), as float64.

    That is the sum, over its parent's members, of the target's probability of the node's spin given
    the member's other spins. It changes nothing. Its plain twin is `rao_blackwellised_count` in
    tests/sss/plain.py.

    Parameters
    ----------
    nodes, members
        As `grow_subtree` returns them.
    population : int8 (members, variables)
        Spins, in C order.
    graph : Adjacency
    linear : float64 (variables,)
        The couplings and fields of the model in spins.
    """
    size = population.shape[1]
    counts = np.zeros(len(nodes))
    fields = np.empty(len(members))
    row = np.empty(-(-size // _VECTOR_WIDTH) * _VECTOR_WIDTH, np.float32)
    for node in nodes:
        if node.child == LEAF:
            continue
        begin = graph.starts[node.variable]
        end = graph.starts[node.variable + 1]
        others = graph.neighbours[begin:end]
        couplings = graph.weights[begin:end]
        inside = members[node.first : node.first + node.count]
        dense = size >= _VECTOR_WIDTH and len(others) > _MOST_GATHERED + size // _VECTOR_WIDTH
        if dense:
            _fill_row(row, size, others, couplings, beta)
            _dense_fields(fields, population, inside, row)
        else:
            _sparse_fields(fields, population, inside, others, couplings)
        scale = 1.0 if dense else beta  # the dense row holds beta already
        down, up = _logistic_sums(fields[: node.count], scale, beta * linear[node.variable])
        least = _LEAST_PROBABILITY * node.count
        counts[node.child] = max(down, least)
        counts[node.child + 1] = max(up, least)
    return counts


@inlined
def _sparse_fields(fields: Any, population: Any, members: Any, others: Any, couplings: Any) -> None:
    """Write the field of a variable's neighbours, in each member, to the front of `fields`."""
    for at, member in enumerate(members):
        field = 0.0
        for k in range(len(others)):
            field += couplings[k] * population[member, np.uint32(others[k])]
        fields[at] = field


@inlined
def _dense_fields(fields: Any, population: Any, members: Any, row: Any) -> None:
    """Do what `_sparse_fields` does, by a vector product of each member with `row`."""
    size = population.shape[1]
    last = len(row) - _VECTOR_WIDTH
    for at, member in enumerate(members):
        start = np.int64(member) * size
        # The last vector ends with the state, so that nothing is read beyond the population.
        spins = convert(load(population, start + size - _VECTOR_WIDTH, _VECTOR_WIDTH), np.float32)
        field = fma(spins, load(row, last, _VECTOR_WIDTH), splat(np.float32(0), _VECTOR_WIDTH))
        for k in range(0, last, _VECTOR_WIDTH):
            spins = convert(load(population, start + k, _VECTOR_WIDTH), np.float32)
            field = fma(spins, load(row, k, _VECTOR_WIDTH), field)
        fields[at] = total(field)


@inlined
def _fill_row(row: Any, size: int, others: Any, couplings: Any, beta: float) -> None:
    """Write one variable's couplings, times beta, to `row`, where `_dense_fields` expects them."""
    row[:] = 0
    for k, other in enumerate(others):
        place = other if other < len(row) - _VECTOR_WIDTH else other + len(row) - size
        row[place] = min(max(beta * couplings[k], -_LARGEST_COUPLING), _LARGEST_COUPLING)


@inlined
def _logistic_sums(fields: Any, scale: float, shift: float) -> tuple[float, float]:
    """Return the sums of P(-1) and of P(+1), each apart, since 1 - P would lose a small P."""
    down = 0.0
    up = 0.0
    for each in fields:
        field = scale * each + shift
        odds = math.exp(-2 * abs(field))
        likely = 1 / (1 + odds)
        unlikely = odds * likely
        down += likely if field > 0 else unlikely
        up += unlikely if field > 0 else likely
    return down, up
