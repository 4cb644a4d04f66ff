import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spinmill.model.constraints import describe_constraints, find_constraints, objective_of
from spinmill.model.generators import sherrington_kirkpatrick, spin_glass
from spinmill.model.model import Model
from spinmill.papers.comparison.experiments import solvable
from tests import oracles, penalty_models
from tests.penalty_models import disguised, indicator, penalised


def portfolio(seed):
    factors = np.random.default_rng(seed).normal(0.3, 1, (30, 5))
    return (penalised(-factors[:, 0], factors @ factors.T / 5, [(np.ones(30), 8, 50.0)]),)


def quadratic_knapsack(seed):
    rng = np.random.default_rng(seed)
    weights = np.append(rng.integers(1, 30, 20), [1, 2, 4, 8])
    profits = np.pad(-rng.random((20, 20)), (0, 4))
    return (penalised(np.zeros(24), profits, [(weights, 100, 5.0)]),)


def groups_under_a_choice(seed):
    groups = [(indicator(40, range(first, first + 5)), 2, 90.0) for first in range(0, 20, 5)]
    costs = np.random.default_rng(seed).normal(size=40)
    return (penalised(costs, None, [*groups, (np.ones(40), 12, 20.0)]),)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "family, expected",
    [
        (penalty_models.choice, "a choice of 10 among 40 variables"),
        (solvable.assignment, "a permutation of 8"),
        (penalty_models.quadratic_assignment, "a permutation of 7"),
        (penalty_models.potts_ring, "20 one-hot groups"),
        (penalty_models.bisection, "a balance of 40 variables"),
        (penalty_models.knapsacks, "a weighted sum of 30 variables"),
        (lambda seed: penalty_models.knapsacks(seed, count=2), "2 weighted sums of 30 variables"),
        (
            lambda seed: penalty_models.knapsacks(seed, chosen=9),
            "a weighted sum of 30 variables, a choice of 9 among 24 variables",
        ),
        (portfolio, "a choice of 8 among 30 variables"),
        (quadratic_knapsack, "a weighted sum of 24 variables"),
        (
            groups_under_a_choice,
            "4 choices of 2 among 5 variables, a choice of 12 among 40 variables",
        ),
    ],
)
def test_constraints_are_found_in_any_order_and_gauge(family, expected, seed):
    model = family(seed)[0]
    for form in model, disguised(model, seed):
        assert describe_constraints(find_constraints(form)) == expected


@pytest.mark.parametrize(
    "model",
    [Model([]), Model([1, 2]), spin_glass((6, 6, 6), 0), sherrington_kirkpatrick(60, 0)],
)
def test_other_models_have_none(model):
    assert describe_constraints(find_constraints(model)) == ""


@given(st.integers(3, 9), st.integers(0, 10**6), st.sampled_from([0.0, 0.01, 1.0]))
def test_objective_and_penalties_add_up_to_the_model(size, seed, noise):
    rng = np.random.default_rng(seed)
    constraints = [(rng.integers(-1, 4, size), rng.integers(5), 10.0) for _ in range(1 + seed % 2)]
    model = penalised(rng.normal(size=size), rng.normal(0, noise, (size, size)), constraints)
    found = find_constraints(model)
    if len(found.strengths):
        spins = oracles.all_states(model.to_spin())
        penalties = (spins @ found.coefficients.T - found.targets) ** 2 @ found.strengths
        total = objective_of(model, found).energy(spins) + penalties
        assert total == pytest.approx(model.to_spin().energy(spins), abs=1e-8)
