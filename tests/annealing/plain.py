"""Plain twins of the engine's kernels. Each works out exact probabilities over all states."""

import itertools

import numpy as np
from scipy import sparse, special
from scipy.sparse import csgraph

from tests import oracles


def plain_sweep(chances, reduced_energies, free_chance=0.5):
    """Push a distribution through an update of each spin. Both have a row for each state."""
    count = len(chances)
    for bit in reversed(range(count.bit_length() - 1)):
        flipped = np.arange(count) ^ (1 << bit)
        cost = reduced_energies[flipped] - reduced_energies
        metropolis = np.exp(np.minimum(-cost, 0))
        rate = np.where(np.abs(cost) <= np.log(2), special.expit(-cost), metropolis)
        rate[np.abs(cost) < 1e-12] = free_chance
        chances = chances * (1 - rate) + (chances * rate)[flipped]
    return chances


def plain_wolff(model, beta, start, seeds):
    """The distribution after one update from `start`, summed over all bonds and seeds."""
    size = model.size
    edges = np.vstack([model.pairs, [(i, size) for i in range(size)]])
    spins = np.append(start, 1)
    energies = beta * np.append(model.couplings, model.linear) * spins[edges].prod(axis=1)
    bond_chances = 1 - np.exp(np.minimum(2 * energies, 0))
    chances = np.zeros(2**size)
    for bonds in itertools.product(*[(False, True) if p else (False,) for p in bond_chances]):
        links = edges[np.array(bonds)].T
        graph = sparse.csr_array((np.ones(links.shape[1]), links), (size + 1, size + 1))
        _, cluster = csgraph.connected_components(graph, directed=False)
        chance = np.where(bonds, bond_chances, 1 - bond_chances).prod()
        for sown in itertools.product(range(size), repeat=seeds):
            after = np.where(np.isin(cluster, cluster[list(sown)]), -spins, spins)
            chances[oracles.state_numbers(after[:size] * after[size])] += chance / size**seeds
    return chances


def plain_exchange(reduced_energies):
    """For uniform states on two rungs, the upper one's distribution after an exchange is offered.

    Also returns the probability of the exchange, for each lower state and upper state.
    """
    step = reduced_energies[1] - reduced_energies[0]
    accepted = np.exp(np.minimum(step[None, :] - step[:, None], 0))
    return (accepted.sum(axis=1) + (1 - accepted).sum(axis=0)) / accepted.size, accepted
