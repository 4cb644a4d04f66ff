"""A small model that the tests of many formats write out, and a plain check of what comes back."""

import itertools

import numpy as np
import pytest

from tests import oracles

FIELDS = {0: 0.5, 1: -1.0, 3: 2.0}
COUPLINGS = {(0, 1): 1.5, (0, 2): -1.0, (1, 2): 2.0, (2, 3): -0.25, (3, 4): 3.0}
TERMS = {(i, i): field for i, field in FIELDS.items()} | COUPLINGS
ROWS = [(i, j, weight) for (i, j), weight in TERMS.items()]
LINES = "".join(f"{i} {j} {weight}\n" for i, j, weight in ROWS)
H = np.array([FIELDS.get(i, 0.0) for i in range(5)])
J = np.array([[COUPLINGS.get((i, j), 0.0) for j in range(5)] for i in range(5)])
Q = J + np.diag(H)


def assert_terms(model, terms, vartype, offset=0.0, labels=None):
    """Every state's energy is offset + sum of w v_i v_j, where a pair (i, i) is linear."""
    names = set(itertools.chain(*terms)) if labels is None else set(labels)
    assert (model.vartype, set(model.labels)) == (vartype, names), model.reading
    states = oracles.all_states(model)
    value = dict(zip(model.labels, states.T.astype(float), strict=True))
    expected = offset + sum(
        weight * value[i] * (1 if i == j else value[j]) for (i, j), weight in terms.items()
    )
    assert model.energy(states) == pytest.approx(expected), model.reading


def assert_cut(model, edges, labels=None):
    """Every state's energy is minus the weight of the edges that it cuts."""
    halves = {edge: weight / 2 for edge, weight in edges.items()}
    assert_terms(model, halves, "SPIN", -sum(halves.values()), labels)


def renamed(terms, names):
    return {(names[i], names[j]): weight for (i, j), weight in terms.items()}


def times(factor, terms):
    return {pair: factor * weight for pair, weight in terms.items()}
