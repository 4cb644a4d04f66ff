"""A move that solves a large, narrow part of the model exactly, with the rest held fixed.

Hamze and de Freitas, and later Selby, make such moves on single spins. Here they are made on the
blocks of Houdayer and Martin's genetic renormalisation: a *block* is a connected set of spins that
several low states all orient alike, up to a flip of the whole set. So one move finds the best of
very many ways to combine those states.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from spinmill.exact.buckets import bucket_tree
from spinmill.exact.elimination import Elimination
from spinmill.exact.greedy import greedy_order
from spinmill.exact.log_weights import ground_weights
from spinmill.exact.ordering import UNBOUNDED
from spinmill.exact.orders import GreedyRule
from spinmill.model.clamping import clamped_model
from spinmill.model.model import Model
from spinmill.work import Work

_WIDTH = 10  # wider tables would take longer than finding the part does
_GROWING_REGION = GreedyRule(low_degree=2, noise=0.0)
# Random fields this small, beside the smallest coupling, pick one of many equally good solutions.
_TIE_BREAK = 1e-9


def best_combination(
    model: Model, states: NDArray[np.int8], rng: np.random.Generator, work: Work
) -> NDArray[np.int8]:
    """Return the first of a spin model's states, with the best flips of a narrow set of blocks."""
    of_blocks, blocks = block_model(model, states)
    combined: NDArray[np.int8] = states[0] * best_narrow_flips(of_blocks, rng, work)[blocks]
    return combined


def block_model(model: Model, states: NDArray[np.int8]) -> tuple[Model, NDArray[np.int32]]:
    """Return the model in which -1 flips a block of the first state, and each variable's block.

    Its energy differs from that of the flipped state by a constant.
    """
    spins = states[0]
    one, other = model.pairs.T
    differences = np.packbits(states != spins, axis=0)
    inside = (differences[:, one] == differences[:, other]).all(axis=0)
    links = (np.ones(np.count_nonzero(inside)), (one[inside], other[inside]))
    count, blocks = connected_components(sparse.coo_array(links, (model.size,) * 2), directed=False)
    between = np.flatnonzero(~inside)
    couplings = model.couplings[between] * spins[one[between]] * spins[other[between]]
    fields = np.bincount(blocks, model.linear * spins, count)
    return Model(fields, blocks[model.pairs[between]], couplings), blocks


def best_narrow_flips(model: Model, rng: np.random.Generator, work: Work) -> NDArray[np.int8]:
    """Return the lowest state that is +1 outside a random part, which is as large as fits."""
    priorities = rng.random(model.size)
    pairs = model.pairs.copy()
    order, _ = greedy_order(model.size, pairs, _GROWING_REGION, priorities, UNBOUNDED, work, _WIDTH)
    assert order is not None
    spins = np.ones(model.size, np.int8)
    spins[order.variables] = 0
    is_free = spins == 0
    part = clamped_model(model, spins)
    numbers = (np.cumsum(is_free) - 1).astype(np.int32)
    tree = bucket_tree(part.pairs, order._replace(variables=numbers[order.variables]))
    weights = ground_weights(part)
    if part.couplings.any():
        smallest = -weights.pair.min(axis=1)[part.couplings != 0].max()
        weights.single[:, 0] += _TIE_BREAK * smallest * rng.normal(size=part.size)
    spins[is_free] = 2 * Elimination(tree, weights, "optimize", 1).heaviest(1)[0] - 1
    return spins
