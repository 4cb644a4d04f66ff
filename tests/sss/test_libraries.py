"""Other libraries' samplers and models, and budgets. The only machine here is a local mock."""

import math
import pickle

import dimod
import numpy as np
import pytest

import spinmill
from spinmill import Error, Model
from spinmill.model.generators import spin_glass
from spinmill.sss import Sampler, count_ground_states, effective_temperature
from spinmill.sss.heuristics import prepare_heuristic
from tests import oracles
from tests.sss.helpers import SMALL, biased_coins

pytestmark = [
    pytest.mark.filterwarnings("ignore::spinmill.errors.UnreliableWarning"),
    pytest.mark.filterwarnings("ignore:.*not mocked"),
]
_PLAIN = oracles.random_model(5, seed=1, vartype="BINARY")
MODEL = Model(
    _PLAIN.linear,
    _PLAIN.pairs,
    _PLAIN.couplings,
    vartype="BINARY",
    labels=["e", ("d", 1), 7, "b", 0],
)


def assert_unbiased(drawn, exact):
    weights = np.exp(drawn.log_weight - exact)
    assert abs(weights.mean() - 1) < 5 * weights.std() / math.sqrt(len(weights)) + 3 / len(weights)


@pytest.mark.parametrize("name", ["SASampler", "SQASampler"])
def test_openjij_samplers_fill_a_varied_population_in_the_right_order(name):
    sampler = getattr(pytest.importorskip("openjij"), name)
    # Strong fields pin three variables, and the other two are loose.
    model = Model([9, 0, -9, 0, 9], labels=MODEL.labels)
    options = {"num_sweeps": 20} | ({"beta_min": 0.1, "beta_max": 2} if name == "SASampler" else {})
    heuristic = prepare_heuristic(model, 2.0, sampler, options)
    first, again = (
        heuristic.run(np.zeros(5, np.int8), 40, np.random.default_rng(0), None) for _ in range(2)
    )
    assert first.shape == (40, 5)
    assert (first[:, ::2].mean(axis=0) * [-1, 1, -1] > 0.5).all()
    assert len(np.unique(first, axis=0)) > 1
    assert (first == again).all()
    assert heuristic.reads == 80


def test_openjij_gives_log_z_of_its_own_model():
    openjij = pytest.importorskip("openjij")
    plain = oracles.random_model(6, seed=2, scale=0.3)
    bqm = plain.to_bqm()
    theirs = openjij.BinaryQuadraticModel(dict(bqm.linear), dict(bqm.quadratic), bqm.offset, "SPIN")
    options = {"num_sweeps": 10, "beta_min": 0.1, "beta_max": 1.0}
    sampler = Sampler(
        theirs,
        1.0,
        seed=0,
        heuristic=openjij.SASampler(),
        heuristic_options=options,
        population=100,
    )
    drawn = sampler.draw(400)
    assert "mean_population" not in drawn.details
    assert_unbiased(drawn, oracles.log_z(plain, 1.0))
    assert count_ground_states(theirs, draws=100, seed=0).count == pytest.approx(1, abs=0.1)
    assert effective_temperature(theirs, "exact", draws=100, seed=0).beta > 0.5


@pytest.fixture
def machine():
    """dwave-system's local mock of a quantum annealer, which notes and checks each submission."""
    testing = pytest.importorskip("dwave.system.testing")

    class Machine(testing.MockDWaveSampler):
        def sample(self, bqm, **keywords):
            spins = bqm.change_vartype("SPIN", inplace=False)
            self.submitted.append((spins, keywords))
            assert 1 <= keywords["num_reads"] <= self.properties["num_reads_range"][1]
            if not keywords.get("auto_scale", True):
                assert all(abs(bias) <= 4 for bias in spins.linear.values())
                assert all(abs(bias) <= 1 for bias in spins.quadratic.values())
            return super().sample(bqm, **keywords)

        def reads(self):
            return sum(keywords["num_reads"] for _, keywords in self.submitted)

    mock = Machine(topology_type="chimera", topology_shape=[2, 2, 4])
    mock.properties["num_reads_range"] = [1, 50]
    mock.submitted = []
    return mock


def embedded(machine):
    return pytest.importorskip("dwave.system").EmbeddingComposite(machine)


def native_model(machine):
    """One cell of the machine's own graph, with couplings far outside its range."""
    pairs = [edge for edge in machine.edgelist if max(edge) < 8]
    rng = np.random.default_rng(0)
    return Model(rng.normal(0, 5, 8), pairs, rng.normal(0, 5, len(pairs)))


CALLS = {
    "log_z": lambda **given: spinmill.log_z(MODEL, 1.0, "sss", draws=5, **given),
    "sample": lambda **given: spinmill.sample(MODEL, 1.0, "sss", draws=5, **given),
    "mcmc": lambda **given: spinmill.sample(MODEL, 1.0, "sss-mcmc", draws=8, chains=1, **given),
    "Sampler": lambda **given: Sampler(MODEL, 1.0, seed=0, **given).draw(5),
    "count": lambda **given: count_ground_states(MODEL, draws=5, seed=0, **given),
    "temperature": lambda **given: effective_temperature(MODEL, draws=5, seed=0, **given),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_no_call_reaches_a_billed_sampler_without_a_budget_or_beyond_it(machine, call):
    sampler = dimod.TrackingComposite(embedded(machine))
    with pytest.raises(Error, match="Give max_calls or max_reads"):
        call(heuristic=sampler, population=20)
    assert not machine.submitted
    call(heuristic=sampler, population=20, max_calls=25)
    assert 0 < len(machine.submitted) <= 25


@pytest.mark.parametrize("budget", [{"max_calls": 4}, {"max_reads": 175}], ids=str)
def test_a_spent_budget_is_kept_and_reported_and_z_stays_right(machine, budget):
    model = native_model(machine)
    options = {"heuristic": machine, "population": 120, "draws": 400, **budget}
    result = spinmill.log_z(model, 0.02, "sss", seed=0, **options)
    asked = [keywords["num_reads"] for _, keywords in machine.submitted]
    assert asked == ([50, 50, 20, 50] if "max_calls" in budget else [50, 50, 20, 50, 5])
    assert (result.details["calls"], result.details["reads"]) == (len(asked), sum(asked))
    assert "budget ran out" in result.message
    error = abs(result.log_z - oracles.log_z(model, 0.02))
    assert error < 1.5 * (result.high - result.low)  # six standard errors


def test_a_pilots_calls_are_counted(machine):
    options = {"heuristic": machine, "population": 20, "max_calls": 10_000, "seconds": 0.05}
    details = spinmill.log_z(native_model(machine), 0.1, "sss", seed=0, **options).details
    assert (details["calls"], details["reads"]) == (len(machine.submitted), machine.reads())


def test_a_composite_that_submits_several_times_is_counted(machine):
    composites = pytest.importorskip("dwave.preprocessing.composites")
    sampler = Sampler(
        native_model(machine),
        0.1,
        seed=0,
        heuristic=composites.SpinReversalTransformComposite(machine),
        heuristic_options={"num_spin_reversal_transforms": 3},
        population=30,
        max_calls=7,
    )
    details = sampler.draw(20).details
    assert (details["calls"], details["reads"]) == (len(machine.submitted), machine.reads())
    assert details["calls"] == 6


def test_every_clamped_model_is_submitted_at_one_scale(machine):
    model = native_model(machine)
    Sampler(model, 0.1, seed=0, heuristic=machine, population=20, max_calls=30).draw(10)
    original = model.to_bqm().quadratic
    scales = [
        bias / original[pair]
        for bqm, _ in machine.submitted
        for pair, bias in bqm.quadratic.items()
    ]
    assert len({len(bqm) for bqm, _ in machine.submitted}) > 2
    assert np.ptp(scales) < 1e-12
    assert not any(keywords["auto_scale"] for _, keywords in machine.submitted)


def test_the_machines_limits_on_reads_and_on_duration_are_respected(machine):
    model = native_model(machine)
    with pytest.raises(Error, match="at most 50 reads"):
        Sampler(model, 1.0, heuristic=machine, heuristic_options={"num_reads": 51}, max_calls=9)
    machine.properties["problem_run_duration_range"] = [0, 150_000]
    slow = {"annealing_time": 2000}
    Sampler(model, 1.0, seed=0, heuristic=machine, heuristic_options=slow, max_calls=1).draw(1)
    assert machine.reads() == 20


def test_a_hybrid_solver_needs_a_budget_of_calls():
    class Hybrid(dimod.Sampler):
        parameters = property(lambda self: {"time_limit": []})
        properties = property(lambda self: {"category": "hybrid"})

        def sample(self, bqm, time_limit=None):
            return dimod.ExactSolver().sample(bqm).truncate(1)

    tracked = dimod.TrackingComposite(Hybrid())
    for budget in ({}, {"max_reads": 100}):
        with pytest.raises(Error, match="max_calls"):
            Sampler(MODEL, 1.0, heuristic=tracked, **budget)
    details = Sampler(MODEL, 1.0, seed=0, heuristic=tracked, max_calls=11).draw(20).details
    assert details["calls"] == len(tracked.inputs) == 11


def test_draws_past_the_budget_do_not_describe_the_heuristic():
    model = Model(np.linspace(-1, 1, 12))
    drawn = Sampler(model, 1.0, seed=0, heuristic=biased_coins, max_calls=40, **SMALL).draw(100)
    counted = ~np.isnan(drawn.log_q_counted)
    assert counted[0] and not counted[-1]
    assert math.isfinite(drawn.effective_beta().value)
    with pytest.raises(Error, match="budget ran out"):
        effective_temperature(model, biased_coins, max_calls=1, draws=10, seed=0, **SMALL)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"heuristic": biased_coins, "max_calls": 30},
        {"heuristic": "dwave.samplers:SteepestDescentSolver"},
        {"partition": True, "exact_width": 1, "clamp": {3: 1}, "shape": (5, 5)},
    ],
    ids=["annealing", "function", "dimod", "partition"],
)
def test_a_pickled_sampler_goes_on_as_the_original_does(options):
    sampler = Sampler(spin_glass((5, 5), seed=0), 0.5, seed=0, **SMALL, **options)
    sampler.draw(4)
    copied = pickle.loads(pickle.dumps(sampler)).draw(6)
    original = sampler.draw(6)
    assert (copied.log_weight == original.log_weight).all()
    assert copied.details == original.details


def test_a_misspelt_option_is_named():
    with pytest.raises(Error, match=r"no option 'populaton'.*population"):
        count_ground_states(MODEL, populaton=10)
    with pytest.raises(Error, match="no option 'thetta'"):
        effective_temperature(MODEL, "exact", thetta=0.1)


def test_a_clamped_dimod_model_sums_over_the_states_that_agree():
    clamp = {("d", 1): 0, "b": 1}
    states = oracles.all_states(MODEL)
    agrees = (states[:, 1] == 0) & (states[:, 3] == 1)
    exact = np.log(np.exp(-MODEL.energy(states[agrees])).sum())
    sampler = Sampler(MODEL.to_bqm(), 1.0, seed=0, clamp=clamp)
    drawn = sampler.draw(300)
    assert (drawn.state[:, [1, 3]] == [0, 1]).all()
    assert drawn.energy == pytest.approx(MODEL.energy(drawn.state))
    assert_unbiased(drawn, exact)
    assert sampler.score(states[~agrees][0]) == -math.inf
    assert sampler.score(dict(zip(MODEL.labels, drawn.state[0], strict=True))) == drawn.log_q[0]


def test_the_two_questions_take_a_clamp():
    triangle = dimod.BQM({}, {"ab": 1, "bc": 1, "ac": 1}, 0, "SPIN")
    found = count_ground_states(triangle, clamp={"a": 1}, draws=300, seed=0)
    assert found.count == pytest.approx(3, abs=0.2)
    fit = effective_temperature(triangle, "exact", beta=0.3, clamp={"a": 1}, draws=300, seed=0)
    assert fit.beta == pytest.approx(0.3, abs=0.1)
