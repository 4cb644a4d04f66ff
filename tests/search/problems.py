"""Penalty QUBOs, each with its least energy found by a method that knows the problem."""

import itertools

import numpy as np
from scipy.optimize import linear_sum_assignment

from spinmill.model.model import Model


def qubo(matrix, offset=0.0):
    pairs = np.argwhere(matrix)
    weights = matrix[tuple(pairs.T)]
    return Model(np.zeros(len(matrix)), pairs, weights, offset=offset, vartype="BINARY")


def with_constraints(objective, rows, totals, penalty):
    """x' objective x + penalty |rows x - totals|^2."""
    squares = rows.T @ rows - 2 * np.diag(totals @ rows)
    return qubo(objective + penalty * squares, penalty * float(totals @ totals))


def over_permutations(objective, side, penalty):
    rows = np.vstack([np.kron(np.eye(side), np.ones(side)), np.kron(np.ones(side), np.eye(side))])
    return with_constraints(objective, rows, np.ones(2 * side), penalty)


def assignment(side, penalty, seed):
    costs = np.random.default_rng(seed).integers(1, 100, (side, side))
    least = costs[linear_sum_assignment(costs)].sum()
    return over_permutations(np.diag(costs.ravel()), side, penalty), least


def tour(cities, penalty, seed):
    places = np.random.default_rng(seed).random((cities, 2))
    distances = np.rint(100 * np.linalg.norm(places[:, None] - places, axis=2))
    orders = np.array([(0, *rest) for rest in itertools.permutations(range(1, cities))])
    least = distances[orders, np.roll(orders, 1, axis=1)].sum(axis=1).min()
    objective = np.kron(np.roll(np.eye(cities), 1, axis=1), distances)
    return over_permutations(objective, cities, penalty), least


def knapsack(items, penalty, seed):
    """The capacity is an equality, with slack in binary."""
    values, sizes = np.random.default_rng(seed).integers(1, 30, (2, items))
    capacity = int(sizes.sum()) // 3
    best = np.zeros(capacity + 1)
    for value, size in zip(values, sizes, strict=True):
        best[size:] = np.maximum(best[size:], best[:-size] + value)
    slack = 2 ** np.arange(capacity.bit_length())
    objective = np.diag(np.concatenate([-values, 0 * slack]))
    row = np.concatenate([sizes, slack])[None]
    return with_constraints(objective, row, np.array([capacity]), penalty), -best[-1]


def selection(items, chosen, penalty, seed):
    """Exactly `chosen` of the items, at the least cost."""
    costs = np.random.default_rng(seed).integers(1, 1000, items)
    model = with_constraints(np.diag(costs), np.ones((1, items)), np.array([chosen]), penalty)
    return model, np.sort(costs)[:chosen].sum()
