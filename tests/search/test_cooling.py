"""The default schedule for optimisation."""

import numpy as np
import pytest

from spinmill.annealing.annealer import Annealer
from spinmill.annealing.cooling import default_betas
from spinmill.model.generators import spin_glass
from spinmill.model.model import Model, from_spins
from tests.search import problems

MODELS = [Model([]), Model([0, 0]), Model([1]), Model([1e-320, 1e10]), spin_glass((5, 5), 0)]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("sweeps", [0, 1, 2, 100])
def test_a_schedule_is_finite_positive_and_rising(model, sweeps):
    betas = default_betas(model, sweeps)
    assert betas.shape == (sweeps,)
    assert np.isfinite(betas).all() and (betas > 0).all() and (np.diff(betas) >= 0).all()


@pytest.mark.parametrize("scale", [1e-40, 1e10])
def test_a_schedule_follows_the_scale_of_the_weights(scale):
    model = spin_glass((5, 5), 0)
    assert default_betas(model.scaled(scale), 50) * scale == pytest.approx(default_betas(model, 50))


def test_no_sweeps_are_spent_between_scales_far_apart():
    betas = default_betas(Model([1e10] * 10 + [1e-10] * 10), 100)
    assert (np.sum(betas < 1e-8), np.sum(betas > 1e8)) == (50, 50)


def test_annealing_ends_with_weak_fields_satisfied():
    model = Model(np.full(100, 0.001))
    spins = Annealer(model).run(default_betas(model, 20), 8, np.random.default_rng(0))
    assert (spins == -1).all()


def test_annealing_satisfies_penalty_terms():
    model, _ = problems.assignment(6, 1e6, seed=0)
    spins = Annealer(model).run(default_betas(model, 100), 64, np.random.default_rng(0))
    assert (model.energy(from_spins(model, spins)) < 1e6).all()
