"""The exact answers against which the comparison measures its errors."""

import math

import pytest
from scipy.special import logsumexp

from spinmill.papers.comparison.experiments import solvable
from tests import oracles


@pytest.mark.parametrize(
    "solved",
    [
        lambda: solvable.torus(3, 0.2),
        lambda: solvable.torus(4, 0.6),
        lambda: solvable.assignment(0, side=3),
        lambda: solvable.boltzmann_machine(0, visible=6, hidden=4),
    ],
)
def test_each_formula_agrees_with_enumeration(solved):
    model, log_z = solved()
    assert log_z == pytest.approx(logsumexp(-model.energy(oracles.all_states(model))), rel=1e-12)


@pytest.mark.parametrize(("side", "coupling"), [(32, 0.001), (64, 0.01), (200, 0.01)])
def test_a_hot_torus_has_its_series_though_two_of_kaufmans_products_cancel(side, coupling):
    # The first term that is left out is 2 tanh(coupling)**6 for each spin.
    per_spin = math.log(2 * math.cosh(coupling) ** 2) + math.tanh(coupling) ** 4
    assert solvable.torus(side, coupling).log_z == pytest.approx(side**2 * per_spin, rel=1e-11)
