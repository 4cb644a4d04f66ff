import unittest

import dimod
import dimod.testing
import numpy as np
import pytest
from arviz_stats.base import array_stats
from dwave.samplers import SimulatedAnnealingSampler
from matplotlib import pyplot
from matplotlib.text import Text

import spinmill
from spinmill.api.datasets import draws_dataset
from spinmill.results import Draws
from tests import oracles

MODEL = oracles.random_model(3, seed=1)


@dimod.testing.load_sampler_bqm_tests(spinmill.AnnealingSampler)
@dimod.testing.load_sampler_bqm_tests(spinmill.BoltzmannSampler)
class TestDimodsOwnChecks(unittest.TestCase):
    def test_interfaces(self):
        dimod.testing.assert_sampler_api(spinmill.AnnealingSampler())
        dimod.testing.assert_sampler_api(spinmill.BoltzmannSampler("pns"))


@pytest.mark.parametrize(
    "method", ["auto", "population", "sss", "sss-mcmc", "metropolis", "rejection-free", "pns"]
)
@pytest.mark.filterwarnings("ignore::spinmill.UnreliableWarning")
def test_every_method_is_a_dimod_sampler(method):
    bqm = dimod.BQM({("a", 1): 0.5, "b": 0}, {("b", frozenset({7})): -1}, 2, "BINARY")
    with pytest.warns(dimod.exceptions.SamplerUnknownArgWarning):
        reads = spinmill.BoltzmannSampler(method).sample(bqm, num_reads=21, seed=0, colour=1)
    dimod.testing.assert_sampleset_energies(reads, bqm)
    assert len(reads) == 21
    assert reads.info["status"] in ("exact", "estimate", "unreliable")


@pytest.fixture
def weighted():
    """Uniform states with Boltzmann weights, which are far from right without the weights."""
    states = np.random.default_rng(0).choice(np.int8([-1, 1]), (4, 2000, 3))
    return draws_dataset(
        MODEL, 1, Draws(states, "estimate", log_weight=-MODEL.energy(states)), None
    )


def test_conversions_keep_what_the_weights_mean(weighted):
    posterior, reads = spinmill.to_arviz(weighted)["posterior"], spinmill.to_sampleset(weighted)
    assert posterior["state"].dims == ("chain", "draw", "site")
    assert (posterior["state"].values.reshape(-1, 3) == reads.record.sample).all()
    dimod.testing.assert_sampleset_energies(reads, MODEL.to_bqm())
    # Resampling adds at most the variance of as many independent draws.
    allowed = oracles.SIGMAS * np.hypot(weighted["marginal_error"].values, 0.5 / np.sqrt(8000))
    exact = oracles.marginals(MODEL, 1)
    assert (abs((reads.record.sample > 0).mean(axis=0) - exact) < allowed).all()
    assert (abs(0.5 - exact) > 2 * allowed).any()


def test_arviz_counts_resampled_copies_as_repeats(weighted):
    ess = array_stats.ess(spinmill.to_arviz(weighted)["posterior/energy"].values)
    # Shuffled copies would pass for 8000 independent draws, give or take a few percent.
    assert ess < 0.8 * 8000


@pytest.mark.filterwarnings("ignore::FutureWarning")  # ArviZ 0 announces its successor
@pytest.mark.parametrize("labels", [range(3), "abc", ["a", (0, 1), 7]])
def test_arviz_summarises_the_draws(labels):
    arviz = pytest.importorskip("arviz")
    model = spinmill.Model(MODEL.linear, MODEL.pairs, MODEL.couplings, labels=labels)
    summary = arviz.summary(spinmill.to_arviz(spinmill.sample(model, 0.3)), round_to="none")
    means = summary.loc[[f"state[{label}]" for label in labels], "mean"].astype(float)
    expected = 2 * oracles.marginals(MODEL, 0.3) - 1
    assert (abs(means - expected) < 5 / np.sqrt(4000)).all()  # a spin's deviation is at most 1
    assert float(summary.loc["energy", "r_hat"]) < 1.05


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("plot", ["plot_trace", "plot_rank"])
def test_arviz_plots_the_draws(plot):
    arviz = pytest.importorskip("arviz")
    pyplot.switch_backend("agg")
    getattr(arviz, plot)(spinmill.to_arviz(spinmill.sample(MODEL, 0.3, draws=100)))
    texts = {text.get_text() for text in pyplot.gcf().findobj(Text)}
    pyplot.close("all")
    assert "energy" in texts
    assert any("state" in text for text in texts)


def test_the_result_for_arviz_reads_like_a_tree_with_any_arviz(weighted):
    tree = spinmill.to_arviz(weighted)
    assert list(tree.children) == ["posterior"]
    assert tree["posterior/energy"].equals(tree.posterior["energy"])


def foreign_model(library):
    make = pytest.importorskip(library).BinaryQuadraticModel
    return make({"x2": 0.5, "x10": -1, "x1": 0.2}, {("x1", "x2"): -1, ("x2", "x10"): 2}, 3, "SPIN")


@pytest.mark.parametrize("library", ["dimod", "openjij"])
def test_every_call_takes_a_foreign_model(library):
    bqm = foreign_model(library)
    energies = dimod.ExactSolver().sample(foreign_model("dimod")).record.energy
    log_z = np.log(np.exp(-energies).sum())
    assert spinmill.log_z(bqm, 1).log_z == pytest.approx(log_z)
    best = spinmill.optimize(bqm)
    state = dict(zip(best.labels, best.state.tolist(), strict=True))
    assert best.energy == pytest.approx(energies.min()) == bqm.energy(state)
    assert spinmill.log_likelihood(bqm, state).mean == pytest.approx(-best.energy - log_z)
    for draws in (spinmill.sample(bqm, 1, draws=5), spinmill.anneal(bqm, [1], 5)):
        dimod.testing.assert_sampleset_energies(
            spinmill.to_sampleset(draws), foreign_model("dimod")
        )
    for sampler in (spinmill.AnnealingSampler(), spinmill.BoltzmannSampler()):
        assert sampler.sample(bqm, seed=0).first.energy == pytest.approx(energies.min())


def test_the_energy_of_a_sample_set_is_matched_by_label():
    bqm = foreign_model("dimod")
    reads = SimulatedAnnealingSampler().sample(bqm, num_reads=20, num_sweeps=0, seed=0)
    assert list(reads.variables) != list(bqm.variables)
    assert spinmill.Model.from_bqm(bqm).energy(reads) == pytest.approx(reads.record.energy)


@pytest.mark.parametrize("kind", [dimod.DiscreteQuadraticModel, dimod.ConstrainedQuadraticModel])
def test_other_models_of_dimod_are_refused_by_name(kind):
    with pytest.raises(spinmill.Error, match=kind.__name__):
        spinmill.log_z(kind(), 1)
