import unittest

import dimod
import dimod.testing
import numpy as np
import pytest
from arviz_stats.base import array_stats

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
    assert posterior["state"].dims == ("chain", "draw", "variable")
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
