import numpy as np
import pytest

from spinmill import generators
from spinmill.errors import Error
from tests import oracles


@pytest.mark.parametrize("shape", [(7,), (3, 5), (3, 4, 5), (3, 3, 3, 3)])
@pytest.mark.parametrize("periodic", [False, True])
def test_a_lattice_joins_exactly_the_sites_one_step_apart(shape, periodic):
    places = np.array(list(np.ndindex(shape)))
    steps = np.abs(places[:, None] - places[None, :])
    if periodic:
        steps = np.minimum(steps, shape - steps)
    neighbours = np.argwhere(np.triu(steps.sum(axis=2) == 1))
    model = generators.ising_ferromagnet(shape, periodic)
    assert np.array_equal(model.pairs, neighbours)
    assert (model.couplings == -1).all()


def test_a_ring_has_the_log_z_of_its_transfer_matrix():
    spins = np.array([-1, 1])
    transfer = np.exp(0.7 * np.outer(spins, spins) + 0.3 * np.add.outer(spins, spins) / 2)
    ring = generators.ising_ferromagnet((6,), periodic=True, coupling=0.7, field=0.3)
    expected = np.log(np.trace(np.linalg.matrix_power(transfer, 6)))
    assert oracles.log_z(ring, 1) == pytest.approx(expected)
    assert oracles.marginals(ring, 1).min() > 0.5


def test_the_potts_energy_counts_equal_neighbours():
    assert generators.potts_ferromagnet(3).energy(np.ones(9)) == -12


def test_random_couplings_have_their_distributions():
    # 20,000 bonds give the share a standard error of sqrt(0.2 * 0.8 / 20,000) = 0.0028.
    bimodal = generators.bimodal_spin_glass((100, 100), 0, True, antiferromagnetic=0.2).couplings
    assert set(bimodal) == {-1, 1}
    assert (bimodal > 0).mean() == pytest.approx(0.2, abs=5 * 0.0028)
    # The deviation of n normal numbers is known to 1/sqrt(2n): 0.5% and 1% here.
    assert generators.spin_glass((100, 100), 0, True).couplings.std() == pytest.approx(1, 5 * 0.005)
    assert generators.sherrington_kirkpatrick(100, 0).couplings.std() == pytest.approx(0.1, 0.05)


def test_the_qubo_is_the_upper_triangle_of_its_seeds_matrix():
    matrix = np.triu(np.random.default_rng(42).normal(0, 10, (16, 16)))
    state = np.arange(16) % 2
    energy = generators.gaussian_qubo(16, 10, 42).energy(state)
    assert energy == pytest.approx(-state @ matrix @ state)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: generators.ising_ferromagnet(8), "such as"),
        (lambda: generators.spin_glass((4, 0), 0), "each side"),
        (lambda: generators.spin_glass((4,), -1), "seed"),
        (lambda: generators.spin_glass((4,), 0, field=-1), "standard deviation"),
        (lambda: generators.bimodal_spin_glass((4,), 0, antiferromagnetic=2), "from 0 to 1"),
        (lambda: generators.sherrington_kirkpatrick(0, 0), "size"),
    ],
)
def test_bad_parameters_are_named(build, cause):
    with pytest.raises(Error, match=cause):
        build()
