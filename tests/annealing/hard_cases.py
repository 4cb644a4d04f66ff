"""Models that are hard for annealing, each with its exact log Z at beta = 1."""

from functools import partial

import numpy as np
from scipy import special

from spinmill.exact import solve
from spinmill.model.generators import sherrington_kirkpatrick, spin_glass
from spinmill.model.model import Model
from spinmill.papers.comparison.experiments import solvable
from tests import penalty_models
from tests.penalty_models import disguised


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


def penalty_qubo(seed):
    """Each kind of constraint in turn, in a random order and gauge."""
    families = (
        penalty_models.choice,
        penalty_models.knapsacks,
        partial(penalty_models.knapsacks, count=2),
        partial(solvable.assignment, penalty=(60.0, 1e6)[seed % 2]),
        partial(penalty_models.quadratic_assignment, side=6),
        penalty_models.potts_ring,
        penalty_models.bisection,
    )
    model, exact = families[seed % len(families)](seed)
    return disguised(model, seed), exact


def boltzmann_machine(seed):
    model, exact = solvable.boltzmann_machine(seed, (60, 120, 200)[seed % 3], 8 + seed % 5)
    return disguised(model, seed), exact


def lattice(seed, sides=(12, 16, 24)):
    """A ferromagnet above, at or below its transition, in a random order and gauge."""
    model, exact = solvable.torus(sides[seed % len(sides)], (0.3, 0.4407, 0.5, 0.8)[seed % 4])
    return disguised(model, seed), exact


def large_lattice(seed):
    """So large that, for the suite's low cap on work, it is annealed there and back."""
    return lattice(seed, sides=(48, 64, 96))


def long_glass(seed):
    """A strip of a Gaussian glass, from warm to where it freezes."""
    return _solved(spin_glass((6, 500), seed, field=0.2).scaled((0.5, 1.0, 1.5, 2.5)[seed % 4]))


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
