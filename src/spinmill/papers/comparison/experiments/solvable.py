"""Models that are hard to anneal, but whose log Z at beta = 1 follows from a formula or a sum."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import special

from spinmill.model.generators import ising_ferromagnet
from spinmill.model.model import Model


class Solved(NamedTuple):
    model: Model
    log_z: float


def torus(side: int, coupling: float) -> Solved:
    """The ferromagnet on a square lattice with periodic boundaries."""
    model = ising_ferromagnet((side, side), periodic=True, coupling=coupling)
    return Solved(model, torus_log_z(side, coupling).real)


def torus_log_z(side: int, coupling: complex) -> complex:
    """Return the log Z of `torus`, by Kaufman's formula (Phys. Rev. 76, 1232, 1949).

    The coupling may be complex, so that Cauchy's integral can give the derivatives.
    """
    angles = np.pi * np.arange(2 * side) / side
    gammas = np.arccosh(np.cosh(2 * coupling) / np.tanh(2 * coupling) - np.cos(angles) + 0j)
    gammas[0] = 2 * coupling + np.log(np.tanh(coupling))  # negative above the transition
    # Z is a sum of four products: of 2 cosh(x) and of 2 sinh(x), over the even and the odd x.
    log_products = []
    signs = []
    for x in gammas[0::2] * side / 2, gammas[1::2] * side / 2:
        # Taking out exp(|x|) keeps a large lattice from overflowing.
        sign = np.where(x.real < 0, -1, 1)
        size = sign * x
        log_products += [(size + np.log(1 + way * np.exp(-2 * size))).sum() for way in (1, -1)]
        signs += [1, sign.prod()]
    largest = np.real(log_products).max()
    log_sum = largest + np.log(np.exp(np.array(log_products) - largest) @ signs)
    return complex(side**2 / 2 * np.log(2 * np.sinh(2 * coupling)) - np.log(2) + log_sum)


def assignment(seed: int, side: int = 8, penalty: float = 60.0) -> Solved:
    """A square of bits with random costs, and a penalty unless each row and column has one set.

    The sum is over permutations alone, so the penalty must make all other states negligible.
    """
    costs = np.random.default_rng(seed).uniform(0, 6, (side, side))
    square = np.arange(side**2).reshape(side, side)
    pairs = [pair for line in (*square, *square.T) for pair in itertools.combinations(line, 2)]
    model = Model(
        costs.ravel() - 2 * penalty,
        pairs,
        np.full(len(pairs), 2 * penalty),
        offset=2 * side * penalty,
        vartype="BINARY",
    )
    # Entry u sums over the ways to give the first rows the columns whose bits are set in u.
    used = np.arange(2**side)
    log_sums = np.where(used == 0, 0.0, -np.inf)
    for row, column in itertools.product(range(side), repeat=2):
        free = used[(np.bitwise_count(used) == row) & (used >> column & 1 == 0)]
        taken = free | 1 << column
        log_sums[taken] = np.logaddexp(log_sums[taken], log_sums[free] - costs[row, column])
    return Solved(model, log_sums[-1])


def boltzmann_machine(seed: int, visible: int = 200, hidden: int = 10) -> Solved:
    """A restricted Boltzmann machine in which each hidden unit stores one sparse pattern.

    As in a trained machine, the wells have like weights but unlike widths, with high barriers.
    """
    rng = np.random.default_rng(seed)
    patterns = rng.random((visible, hidden)) < rng.uniform(0.1, 0.3, hidden)
    weights = np.where(patterns, 4.0, -2.0) + rng.normal(0, 0.3, patterns.shape)
    visible_bias = np.full(visible, -2.0)
    states = np.array(list(itertools.product((0, 1), repeat=hidden)))
    summed_out = np.logaddexp(0, states @ weights.T + visible_bias).sum(axis=1)
    alone = summed_out[2 ** np.arange(hidden)[::-1]]
    hidden_bias = summed_out[0] - alone + rng.normal(4, 2, hidden)
    model = Model.from_rbm(weights, visible_bias, hidden_bias)
    return Solved(model, special.logsumexp(summed_out + states @ hidden_bias))
