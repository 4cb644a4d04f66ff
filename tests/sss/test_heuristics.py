"""Built-in heuristics, callables, import paths and dimod samplers."""

import dimod
import numpy as np
import pytest
from dwave.samplers import SimulatedAnnealingSampler, SteepestDescentSolver
from scipy import special

import spinmill
from spinmill import Error, Model
from spinmill.model.model import coupling_matrix
from spinmill.sss import Sampler
from spinmill.sss.heuristics import BUILT_IN, prepare_heuristic
from spinmill.sss.heuristics.optimisers import local_search, perturb_and_map
from tests import oracles
from tests.sss.helpers import SMALL, biased_coins, next_probabilities

_PLAIN = oracles.random_model(5, seed=1, vartype="BINARY")
LABELS = ["e", ("d", 1), 7, "b", 0]
MODEL = Model(_PLAIN.linear, _PLAIN.pairs, _PLAIN.couplings, vartype="BINARY", labels=LABELS)
CLAMP = np.array([0, 1, 0, -1, 0], np.int8)


def population(heuristic, count=20, beta=1.0, **options):
    return prepare_heuristic(MODEL, beta, heuristic, options).run(
        CLAMP, count, np.random.default_rng(0), None
    )


class Awkward(dimod.Sampler):
    """Aggregates its reads, reverses the variables, and returns at most 7 reads a call."""

    parameters = property(lambda self: {"num_reads": [], "spoil": []})
    properties = property(lambda self: {})

    def sample(self, bqm, num_reads=1, spoil=None):
        state = {label: int(label == "e") for label in reversed(list(bqm.variables))}
        reads = [spoil(state) if spoil else state] * min(num_reads, 7)
        energies = [0] * len(reads)
        found = dimod.SampleSet.from_samples(reads, "INTEGER", energies, sort_labels=False)
        return found.aggregate()


@pytest.mark.parametrize(
    "heuristic",
    [*BUILT_IN, biased_coins, dimod.RandomSampler, "dwave.samplers:SteepestDescentSolver"],
)
def test_populations_obey_the_clamp(heuristic):
    found = population(heuristic)
    assert found.shape == (20, 5)
    assert (np.abs(found) == 1).all()
    assert (found * CLAMP >= 0).all()


def test_a_callable_gets_the_free_model_beta_and_its_options():
    seen = {}

    def spy(model, count, rng, beta, flavour):
        seen.update(model=model, beta=beta, flavour=flavour)
        return np.ones((count, model.size))

    population(spy, beta=0.3, flavour="x")
    assert (seen["beta"], seen["flavour"], list(seen["model"].labels)) == (0.3, "x", ["e", 7, 0])
    assert seen["model"].energy([1, 0, 1]) == pytest.approx(MODEL.energy([1, 1, 0, 0, 1]))
    population(spy, beta=-0.3, flavour="x")
    assert seen["beta"] == 0.3
    assert seen["model"].energy([1, 0, 1]) == pytest.approx(-MODEL.energy([1, 1, 0, 0, 1]))


def test_aggregated_reordered_and_short_answers_are_put_right():
    assert population(Awkward).tolist() == [[1, 1, -1, -1, -1]] * 20
    assert len(population(Awkward(), count=100)) == 56  # eight calls, then it makes do
    details = Sampler(MODEL, 1.0, seed=0, heuristic=Awkward, population=100).draw(2).details
    assert details["mean_population"] == 56


def test_a_surplus_is_dropped():
    assert len(population(dimod.ExactSolver, count=3)) == 3


@pytest.mark.parametrize(
    ("heuristic", "options"),
    [
        (SimulatedAnnealingSampler(), {"num_sweeps": 10, "beta_range": (0.1, 1.0)}),
        (SteepestDescentSolver, {}),
        (Awkward, {}),
    ],
)
def test_dimod_samplers_pass_the_audit(heuristic, options):
    sampler = Sampler(MODEL, 1.0, seed=0, heuristic=heuristic, heuristic_options=options, **SMALL)
    chances = next_probabilities(sampler)
    assert chances.min() > 0
    assert chances.sum() == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    ("heuristic", "options"),
    [
        ("dwave.samplers:SimulatedAnnealingSampler", {"num_sweeps": 10, "beta_range": (0.1, 1.0)}),
        (SteepestDescentSolver(), {}),
    ],
)
def test_dwave_samplers_give_log_z_and_obey_the_seed(heuristic, options):
    model = oracles.random_model(8, seed=2, scale=0.3)
    options = {"heuristic": heuristic, "heuristic_options": options, "population": 100}
    first, again = (Sampler(model, 1.0, seed=0, **options).draw(600) for _ in range(2))
    assert (first.log_weight == again.log_weight).all()
    weights = np.exp(first.log_weight - oracles.log_z(model, 1.0))
    assert abs(weights.mean() - 1) < oracles.SIGMAS * weights.std() / np.sqrt(600)


@pytest.mark.parametrize(
    ("heuristic", "options", "message"),
    [
        (lambda m, count, rng: np.ones((count, 5)), {}, "broke the clamp.*5 variables where 3"),
        (lambda m, count, rng: -np.ones((count, 3)), {}, "the value -1.0.*take 0 and 1"),
        (lambda m, count, rng: np.full((count, 3), np.nan), {}, "the value nan"),
        (lambda m, count, rng: None, {}, r"shape \(count, 3\), not a NoneType"),
        (lambda m, count, rng: [[0, 1, 1], [0]], {}, "unequal lengths"),
        (lambda m, count, rng: np.ones((0, 3)), {}, "no states"),
        (lambda model: None, {}, "does not fit"),
        (biased_coins, {"odds": 2}, "odds"),
        (Awkward, {"spoil": lambda state: state | {"b": 1}}, "broke the clamp.*'b'"),
        (Awkward, {"spoil": lambda state: {"e": 1}}, "no value for the variable 7"),
        (Awkward, {"spoil": lambda state: state | {"e": 2}}, "the value 2"),
        (Awkward, {"sweeps": 1}, "no parameter sweeps"),
        (dimod.TruncateComposite, {}, "pass an instance"),
        ("anealing", {}, "one of annealing"),
        ("dimod:Nothing", {}, "cannot import"),
        ("math:pi", {}, "neither a callable"),
        ("annealing", {"sweep": 3}, "sweep"),
        ("annealing", {"betas": []}, "betas must be"),
        ("local-search", {"kicks": -1}, "kicks"),
    ],
)
def test_a_faulty_heuristic_gets_a_clear_error(heuristic, options, message):
    with pytest.raises(Error, match=message):
        population(heuristic, **options)


def test_local_search_ends_in_local_minima_and_kicks_lower_them():
    model, rng = oracles.random_model(30, seed=1), np.random.default_rng(0)
    plain, kicked = (local_search(model, 300, rng, kicks) for kicks in (0, 10))
    for states in (plain, kicked):
        assert (states * (model.linear + states @ coupling_matrix(model).toarray()) <= 0).all()
    energies = model.energy(plain)
    error = energies.std() * np.sqrt(2 / 300)
    assert model.energy(kicked).mean() < energies.mean() - oracles.SIGMAS * error


def test_perturb_and_map_is_exact_without_couplings():
    model = Model([0.5, -1.0, 0.1], vartype="BINARY")
    states = perturb_and_map(model, 5000, np.random.default_rng(0), beta=1.5)
    assert oracles.chi_square_p(states, oracles.probabilities(model, 1.5)) > oracles.SIGNIFICANCE


def test_effective_temperature_of_a_sampler_that_runs_too_cold():
    model = Model(np.random.default_rng(0).normal(size=30))

    def cold(model, count, rng):
        return np.where(rng.random((count, model.size)) < special.expit(-3 * model.linear), 1, -1)

    found = spinmill.sss.effective_temperature(model, cold, draws=300, population=1000, seed=0)
    assert abs(found.beta - 1.5) < oracles.SIGMAS * found.error < 0.2
    assert found.temperature == 1 / found.beta
    # Rao-Blackwellised draws follow the target, and still report the heuristic's own slope.
    options = {"heuristic": cold, "draws": 300, "population": 1000, "seed": 0}
    assert spinmill.log_z(model, 1.0, "sss", **options).details["effective_beta"] > 1.2


def test_a_sampler_that_takes_a_seed_without_listing_it_is_seeded():
    first, second = (population(dimod.RandomSampler) for _ in range(2))
    assert (first == second).all()
