"""Finding sets of spins that are worth flipping together, from the states of a pilot run.

A collection of sets is a sparse matrix of ones, with a row for each set.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from spinmill.model.model import Model, coupling_matrix

_MOST_ROUNDS = 24
_COMPARED_STATES = 32
# The droplets together have at most this many times the model's spins.
_DROPLET_VOLUME = 4


def find_sets(model: Model, spins: NDArray[np.int8], rng: np.random.Generator) -> Any:
    """Sets of two or more variables, for a spin model with these low states."""
    heads, tails = model.pairs.T
    binding = -model.couplings * (spins[:, heads] * spins[:, tails]).mean(axis=0)
    bonds = sparse.csr_array((binding, (heads, tails)), shape=(model.size, model.size))
    return sparse.vstack([_nested(bonds + bonds.T), _droplets(model, spins, rng)], format="csr")


def _nested(bonds: Any) -> Any:
    """Join the sets that bind each other best, again and again, and keep every union."""
    sets = sparse.eye_array(bonds.shape[0], format="csr")
    bonds = bonds / (abs(bonds).max() or 1)
    unions = [sets[:0]]
    for _ in range(_MOST_ROUNDS):
        own = np.arange(bonds.shape[0])
        links = bonds.tocoo()
        (heads, tails), strength = links.coords, links.data * (links.row != links.col)
        scale = np.sqrt(np.bincount(heads, np.abs(strength), len(own)) + 1e-100)
        score = strength / (scale[heads] * scale[tails])
        ranked = np.flatnonzero(score > 0)
        ranked = ranked[np.argsort(score[ranked], kind="stable")]
        favourite = own.copy()
        favourite[heads[ranked]] = tails[ranked]  # the best comes last, and stays
        paired = (favourite[favourite] == own) & (favourite != own)
        if not paired.any():
            break
        _, names = np.unique(np.where(paired, np.minimum(own, favourite), own), return_inverse=True)
        joining = sparse.csr_array((np.ones(len(own)), (names, own)))
        sets, bonds = joining @ sets, joining @ bonds @ joining.T
        unions.append(sets[np.unique(names[paired])])
    return sparse.vstack(unions, format="csr")


def _droplets(model: Model, spins: NDArray[np.int8], rng: np.random.Generator) -> Any:
    """The connected regions in which other low states differ from the lowest, lowest first."""
    _, distinct = np.unique(model.energy(spins), return_index=True)
    differs = spins[distinct[1:_COMPARED_STATES]] != spins[distinct[0]]
    if not model.linear.any():
        differs ^= differs.mean(axis=1, keepdims=True) > 0.5
    states, variables = np.nonzero(differs)
    if not len(states):
        return sparse.csr_array((0, model.size))
    copies = sparse.kron(sparse.eye_array(len(differs)), coupling_matrix(model), format="csr")
    nodes = states * model.size + variables
    _, region = csgraph.connected_components(copies[nodes][:, nodes], directed=False)
    sets = sparse.csr_array(
        (np.ones(len(nodes)), (region, variables)), (region.max() + 1, model.size)
    )
    # Equal sets have equal sums of random keys.
    first = np.sort(np.unique(sets @ rng.random(model.size), return_index=True)[1])
    sizes = np.diff(sets.indptr)[first]
    first, sizes = first[sizes > 1], sizes[sizes > 1]
    return sets[first[np.cumsum(sizes) <= _DROPLET_VOLUME * model.size]]
