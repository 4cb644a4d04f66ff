"""Models that are hard for annealing, each with its exact log Z at beta = 1."""

import itertools

import numpy as np
from scipy import special

from spinmill.exact import solve
from spinmill.model.generators import sherrington_kirkpatrick, spin_glass
from spinmill.model.model import Model


def _solved(model):
    return model, solve.log_z(model, 1.0, np.random.default_rng(0)).log_z


def cold_glass(seed):
    """A square, cubic or fully coupled Gaussian glass, far below its freezing point."""
    model = (
        spin_glass((8, 8), seed, periodic=True, field=0.1),
        spin_glass((4, 4, 4), seed),
        sherrington_kirkpatrick(22, seed),
    )[seed % 3]
    return _solved(model.scaled((3.0, 5.0, 10.0, 30.0)[seed % 4]))


def assignment(seed, side=4, penalty=30.0):
    """Random costs on a square of bits, and a penalty unless each row and column holds one."""
    bits = np.arange(side**2).reshape(side, side)
    pairs = [pair for line in (*bits, *bits.T) for pair in itertools.combinations(line, 2)]
    linear = np.random.default_rng(seed).normal(size=side**2) - 2 * penalty
    couplings = np.full(len(pairs), 2 * penalty)
    model = Model(linear, pairs, couplings, offset=2 * side * penalty, vartype="BINARY")
    # The penalty is large enough for the permutations to be all that counts.
    chosen = np.array(list(itertools.permutations(range(side)))) + side * np.arange(side)
    return model, special.logsumexp(-(linear + 2 * penalty)[chosen].sum(axis=1))


def knapsack(seed, items=14, penalty=5.0):
    """Values to collect, with the capacity as a squared penalty on slack bits."""
    rng = np.random.default_rng(seed)
    sizes = np.append(rng.integers(1, 12, items), [1, 2, 4, 8])
    values, capacity = np.append(rng.uniform(0, 3, items), np.zeros(4)), sizes[:items].sum() // 2
    heads, tails = np.triu_indices(len(sizes), 1)
    linear = penalty * sizes * (sizes - 2 * capacity) - values
    couplings = 2 * penalty * sizes[heads] * sizes[tails]
    pairs = np.stack([heads, tails], axis=1)
    return _solved(Model(linear, pairs, couplings, offset=penalty * capacity**2, vartype="BINARY"))


def penalty_qubo(seed):
    if seed % 2:
        return knapsack(seed)
    return assignment(seed, side=(5, 6, 7)[seed // 2 % 3], penalty=(30.0, 1e6)[seed // 2 % 2])


def planted(seed, sites, strength=12.0, crystal_field=0.46):
    """The mean-field Blume-Capel model, behind a random gauge.

    Site i has two spins and S_i = 0 or +-1, half their sum. The energy is
    strength * (crystal_field * sum S_i^2 - (sum S_i)^2 / (2 sites)). The disordered phase, S = 0,
    stays locally stable when the planted state takes over, and the barrier grows with `sites`.
    """
    gauge = np.random.default_rng(seed).choice([-1, 1], 2 * sites)
    heads, tails = np.triu_indices(2 * sites, 1)
    couplings = strength * (crystal_field / 2 * (heads // 2 == tails // 2) - 1 / (4 * sites))
    offset = strength * (crystal_field * sites / 2 - 1 / 4)
    pairs = np.stack([heads, tails], axis=1)
    couplings *= gauge[heads] * gauge[tails]
    model = Model(np.zeros(2 * sites), pairs, couplings, offset=offset)

    up, down = np.nonzero(np.add.outer(np.arange(sites + 1), np.arange(sites + 1)) <= sites)
    zero = sites - up - down
    ways = special.gammaln(sites + 1) - special.gammaln(np.array([up, down, zero]) + 1).sum(axis=0)
    energy = strength * (crystal_field * (up + down) - (up - down) ** 2 / (2 * sites))
    return model, special.logsumexp(ways + zero * np.log(2) - energy)


def first_order(seed):
    """Near and well past the transition, with barriers from low to impassable."""
    strength = (17.4, 20.0, 30.0)[seed // 4 % 3]
    return planted(seed, sites=(6, 10, 16, 32)[seed % 4], strength=strength)


def wishart(seed, size=22, equations=5):
    """Hamze et al.'s planted ensemble: a golf course whose hole no soft mode points at."""
    rng = np.random.default_rng(seed)
    hole = rng.choice([-1.0, 1.0], size)
    rows = rng.normal(size=(equations, size))
    rows -= np.outer(rows @ hole, hole) / size
    heads, tails = np.triu_indices(size, 1)
    couplings = 60 * (rows.T @ rows)[heads, tails] / size
    return _solved(Model(np.zeros(size), np.stack([heads, tails], axis=1), couplings))
