"""The evidence and the pseudocount of each node of a subtree (Section 3.3).

A node's probability given its parent is its evidence plus its pseudocount, over the same sum for
the node and its sibling together.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.vectors import convert, fma, load, splat, total
from spinmill.sss.growth import LEAF

_LANES = 16
# The logistic saturates when it is cold, and no branch may become impossible.
_LEAST_PROBABILITY = 1e-12
_LARGEST_WEIGHT = 1e30  # a float32 sum of these cannot overflow


class Estimator(NamedTuple):
    """`shared` is divided among the emptiest leaves (equation 20); every leaf gets `each`."""

    rao_blackwell: bool
    shared: float
    each: float


ESTIMATORS = {
    "rao-blackwell": Estimator(True, 1.0, 0.0),
    "rao-blackwell-unsmoothed": Estimator(True, 0.0, 0.0),
    "robust": Estimator(False, 1.0, 0.0),
    "bayes": Estimator(False, 0.0, 0.5),  # Jeffreys' prior
    "maximum-likelihood": Estimator(False, 0.0, 0.0),
}


@kernel
def pseudocounts(nodes: Any, shared: float, each: float) -> Any:
    """The prior weight of each node. An inner node has the sum over its leaves."""
    lowest, ties = nodes[0].count, 0
    for node in nodes:
        if node.child == LEAF and node.count <= lowest:
            lowest, ties = node.count, 1 + ties * (node.count == lowest)
    prior = np.empty(len(nodes))
    for number in range(len(nodes) - 1, -1, -1):
        node = nodes[number]
        if node.child == LEAF:
            prior[number] = each + (node.count == lowest) * shared / ties
        else:
            prior[number] = prior[node.child] + prior[node.child + 1]
    return prior


@inlined
def _sparse_pulls(pulls: Any, population: Any, members: Any, others: Any, weights: Any) -> None:
    for at, member in enumerate(members):
        pull = 0.0
        for k in range(len(others)):
            pull += weights[k] * population[member, np.uint32(others[k])]
        pulls[at] = pull


@inlined
def _dense_pulls(pulls: Any, population: Any, members: Any, row: Any) -> None:
    size = population.shape[1]
    last = len(row) - _LANES
    for at, member in enumerate(members):
        start = np.int64(member) * size
        # The last vector ends with the state, so that nothing is read beyond the population.
        spins = convert(load(population, start + size - _LANES, _LANES), np.float32)
        pull = fma(spins, load(row, last, _LANES), splat(np.float32(0), _LANES))
        for k in range(0, last, _LANES):
            spins = convert(load(population, start + k, _LANES), np.float32)
            pull = fma(spins, load(row, k, _LANES), pull)
        pulls[at] = total(pull)


@inlined
def _scatter(row: Any, size: int, others: Any, weights: Any, beta: float) -> None:
    """Lay out one variable's couplings, times beta, for `_dense_pulls`."""
    row[:] = 0
    for k, other in enumerate(others):
        place = other if other < len(row) - _LANES else other + len(row) - size
        row[place] = min(max(beta * weights[k], -_LARGEST_WEIGHT), _LARGEST_WEIGHT)


@inlined
def _logistic_sums(pulls: Any, scale: float, shift: float) -> tuple[float, float]:
    """The sums of P(-1) and of P(+1), each apart, since 1 - P would lose a small P."""
    down = up = 0.0
    for pull in pulls:
        field = scale * pull + shift
        odds = math.exp(-2 * abs(field))
        likely = 1 / (1 + odds)
        unlikely = odds * likely
        down += likely if field > 0 else unlikely
        up += unlikely if field > 0 else likely
    return down, up


@kernel
def expected_counts(
    nodes: Any, members: Any, population: Any, graph: Any, linear: Any, beta: float
) -> Any:
    """Each node's Rao-Blackwellised count (equations 17 and 19).

    That is the sum, over its parent's members, of the probability of the node's spin given the
    member's other spins.
    """
    size = population.shape[1]
    evidence, pulls = np.zeros(len(nodes)), np.empty(len(members))
    row = np.empty(-(-size // _LANES) * _LANES, np.float32)
    for node in nodes:
        if node.child == LEAF:
            continue
        begin, end = graph.starts[node.variable], graph.starts[node.variable + 1]
        others, weights = graph.neighbours[begin:end], graph.weights[begin:end]
        inside = members[node.first : node.first + node.count]
        dense = size >= _LANES and len(others) > 6 + size // _LANES
        if dense:
            _scatter(row, size, others, weights, beta)
            _dense_pulls(pulls, population, inside, row)
        else:
            _sparse_pulls(pulls, population, inside, others, weights)
        shift = beta * linear[node.variable]
        down, up = _logistic_sums(pulls[: node.count], 1.0 if dense else beta, shift)
        least = _LEAST_PROBABILITY * node.count
        evidence[node.child], evidence[node.child + 1] = max(down, least), max(up, least)
    return evidence
