"""Constrained problems as penalty QUBOs, each with its exact log Z at beta = 1."""

import itertools

import numpy as np
from scipy import special

from spinmill.model.model import Model


def penalised(linear, quadratic, constraints):
    """The model of bits with E = linear.x + x'(quadratic)x + sum of penalty * (a.x - b)^2."""
    size = len(linear)
    matrix = np.diag(linear) + (np.zeros((size, size)) if quadratic is None else quadratic)
    offset = 0.0
    for a, b, penalty in constraints:
        matrix = matrix + penalty * (np.outer(a, a) - 2 * b * np.diag(a))
        offset += penalty * b**2
    pairs = np.argwhere(matrix)
    return Model(np.zeros(size), pairs, matrix[tuple(pairs.T)], offset=offset, vartype="BINARY")


def disguised(model, seed):
    """The same energies in spins, in a random order and a random gauge."""
    spin, rng = model.to_spin(), np.random.default_rng([seed, 1])
    gauge, place = rng.choice([-1, 1], spin.size), rng.permutation(spin.size)
    couplings = spin.couplings * gauge[spin.pairs].prod(axis=1)
    linear = (spin.linear * gauge)[np.argsort(place)]
    return Model(linear, place[spin.pairs], couplings, offset=spin.offset)


def indicator(size, members):
    return np.isin(np.arange(size), members).astype(float)


def lines(side, penalty):
    """One bit in each row and each column of a square."""
    square = np.arange(side**2).reshape(side, side)
    return [(indicator(side**2, line), 1, penalty) for line in (*square, *square.T)]


def sums_log_z(costs, constraints):
    """log Z of a linear objective under sums with whole weights >= 0, by dynamic programming."""
    weights = np.array([a for a, _, _ in constraints], int)
    table = np.full(weights.sum(axis=1) + 1, -np.inf)
    table.flat[0] = 0
    for cost, shift in zip(costs, weights.T, strict=True):
        table = np.logaddexp(table, np.roll(table, shift, range(len(shift))) - cost)
    for total, (_, b, penalty) in zip(np.indices(table.shape), constraints, strict=True):
        table = table - penalty * (total - b) ** 2
    return special.logsumexp(table)


def _linear(costs, constraints):
    return penalised(costs, None, constraints), sums_log_z(costs, constraints)


def choice(seed, size=40, chosen=10, penalty=40.0):
    costs = np.random.default_rng(seed).normal(0, 2, size)
    return _linear(costs, [(np.ones(size), chosen, penalty)])


def knapsacks(seed, items=24, count=1, penalty=6.0, chosen=None):
    """Items of value under one or more capacities, with binary slack; optionally a fixed number."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 20, (count, items))
    capacities = sizes.sum(axis=1) // 3
    slack = 2 ** np.arange(int(np.log2(capacities.min())))
    weights = np.hstack([sizes, np.kron(np.eye(count), slack)])
    costs = np.append(-rng.uniform(0, 5, items), np.zeros(count * len(slack)))
    constraints = [(a, b, penalty) for a, b in zip(weights, capacities, strict=True)]
    if chosen:
        constraints.append((indicator(len(costs), range(items)), chosen, 20 * penalty))
    return _linear(costs, constraints)


def quadratic_assignment(seed, side=7, penalty=200.0):
    rng = np.random.default_rng(seed)
    flows, distances = rng.random((2, side, side)) * (1 - np.eye(side)) * 1.5
    orders = np.array(list(itertools.permutations(range(side))))
    energies = (flows * distances[orders[:, :, None], orders[:, None, :]]).sum(axis=(1, 2))
    model = penalised(np.zeros(side**2), np.kron(flows, distances), lines(side, penalty))
    return model, special.logsumexp(-energies)


def potts_ring(seed, sites=20, colours=5, penalty=60.0):
    """One-hot colours, with a random table of energies between neighbours."""
    tables = np.random.default_rng(seed).normal(0, 1.5, (sites, colours, colours))
    size, transfer = sites * colours, np.eye(colours)
    groups = np.arange(size).reshape(sites, colours)
    quadratic = np.zeros((size, size))
    for site, table in enumerate(tables):
        quadratic[np.ix_(groups[site], groups[(site + 1) % sites])] = table
        transfer = transfer @ np.exp(-table)
    constraints = [(indicator(size, group), 1, penalty) for group in groups]
    return penalised(np.zeros(size), quadratic, constraints), np.log(np.trace(transfer))


def bisection(seed, size=40, penalty=30.0):
    """A ring of random bonds, cut into equal halves: an objective on the penalty's pairs."""
    bonds = np.random.default_rng(seed).uniform(0, 2.5, size)
    step = np.roll(np.eye(size), 1, axis=1) - np.eye(size)
    model = penalised(np.zeros(size), step.T * bonds @ step, [(np.ones(size), size // 2, penalty)])
    # weight[first bit, latest bit, number of ones so far]
    weight = np.zeros((2, 2, size + 1))
    weight[0, 0, 0] = weight[1, 1, 1] = 1
    for bond in bonds[:-1]:
        weight = weight + np.exp(-bond) * weight[:, ::-1]
        weight[:, 1] = np.roll(weight[:, 1], 1, axis=-1)
    closed = (weight * np.exp(-bonds[-1] * (1 - np.eye(2)))[..., None]).sum(axis=(0, 1))
    return model, np.log(closed @ np.exp(-penalty * (np.arange(size + 1) - size // 2) ** 2))
