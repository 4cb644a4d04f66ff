"""Each kernel against exact distributions. `test_targets.py` repeats this for other processors."""

import numpy as np
import pytest
from scipy import sparse

from spinmill.annealing.resampling import Dynamics
from spinmill.mcmc.clusters import Clusters
from spinmill.model.generators import lattice_pairs, sherrington_kirkpatrick, spin_glass
from spinmill.model.model import Model
from spinmill.work import Work
from tests import oracles

REPLICAS = 40_000


def rounded(model, step):
    linear, couplings = (np.rint(each / step) * step for each in (model.linear, model.couplings))
    return Model(linear, model.pairs, couplings, vartype=model.vartype)


def with_penalty(model, penalty):
    """The binary model, in which variables 0 and 1 exclude each other."""
    pairs, couplings = np.vstack([model.pairs, [0, 1]]), np.append(model.couplings, penalty)
    return Model(model.linear, pairs, couplings, vartype="BINARY")


CASES = {
    "sparse": ("sparse", oracles.random_model(9, 2, density=0.4, scale=0.6)),
    "dense": ("dense", oracles.random_model(7, 1, "BINARY")),
    "halves": ("integer", rounded(oracles.random_model(7, 3, scale=0.5), 0.5)),
    # Costs beyond the table of thresholds, which then has to give way to the full test.
    "fine steps": ("integer", rounded(oracles.random_model(6, 3, scale=0.5), 0.04)),
    "penalty": ("precise", with_penalty(oracles.random_model(7, 4, "BINARY", 0.5), 1e10)),
}
each_case = pytest.mark.parametrize("case", CASES)


LARGE = {
    "sparse": spin_glass((7, 7, 7), 0, periodic=True, field=0.3),
    "dense": sherrington_kirkpatrick(101, 0, field=0.3),
    "dense beyond its tables": sherrington_kirkpatrick(301, 0, field=0.3),
    "integer": Model(np.ones(400), lattice_pairs((20, 20)), np.resize([3.0, -2, 30], 760)),
    "precise": with_penalty(spin_glass((18, 18), 0, field=0.3), 1e4),
}


@pytest.mark.parametrize("name", LARGE)
def test_running_energies_and_weights_match_the_states(name):
    model = LARGE[name].to_spin()
    dynamics = Dynamics(model, 1.0)
    assert dynamics.layout.kind == name.split()[0]
    replicas = dynamics.start(128, np.random.default_rng(5))
    spins, expected = np.empty((128, model.size), np.int8), np.zeros(128)
    dynamics.measure(replicas)
    for beta in (0.1, 0.4, 1.0, 1.0):
        replicas.read(np.arange(128), spins)
        energies = model.energy(spins) - model.offset
        # float32 sums of some hundred changes of order 1
        assert replicas.energies == pytest.approx(energies, abs=1e-3)
        expected -= (beta - replicas.beta) * energies
        with Work("", 0) as work:
            replicas.sweep(np.array([beta]), work)
    assert replicas.log_weights == pytest.approx(expected, abs=1e-3)


@each_case
def test_cluster_flips_alone_reach_the_boltzmann_distribution(case):
    model, rng = CASES[case][1].to_spin(), np.random.default_rng(6)
    dynamics = Dynamics(model, 0.7)
    # The runs of neighbouring variables, which between them lead from any state to any other
    ends = np.stack(np.triu_indices(model.size), axis=1)
    sets = (ends[:, :1] <= np.arange(model.size)) & (np.arange(model.size) <= ends[:, 1:])
    clusters = Clusters(model, dynamics.layout, sparse.csr_array(sets * 1.0))
    replicas = dynamics.start(REPLICAS, rng)
    dynamics.measure(replicas)
    replicas.beta = 0.7
    with Work("", 0) as work:
        for _ in range(20):
            clusters.try_all(replicas, work)
    spins = np.empty((REPLICAS, model.size), np.int8)
    replicas.read(np.arange(REPLICAS), spins)
    assert oracles.chi_square_p(spins, oracles.probabilities(model, 0.7)) > oracles.SIGNIFICANCE
    assert replicas.energies + model.offset == pytest.approx(model.energy(spins), abs=1e-3)
