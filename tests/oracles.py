"""Plain, slow answers for small models, which share no code with the library's methods."""

import itertools

import numpy as np
from scipy import special, stats

from spinmill.model.model import Model

# A correct sampler fails a check at this level once in 10,000 seeds.
SIGNIFICANCE = 1e-4
SIGMAS = stats.norm.isf(SIGNIFICANCE / 2)


def random_model(size, seed, vartype="SPIN", density=1.0, scale=1.0):
    rng = np.random.default_rng(seed)
    pairs = [pair for pair in itertools.combinations(range(size), 2) if rng.random() < density]
    linear, couplings = rng.normal(0, scale, size), rng.normal(0, scale, len(pairs))
    return Model(linear, pairs, couplings, offset=rng.normal(0, scale), vartype=vartype)


def all_states(model):
    """Every state, with the last variable changing fastest."""
    values = (-1, 1) if model.vartype == "SPIN" else (0, 1)
    return np.array(list(itertools.product(values, repeat=model.size)), np.int8)


def state_numbers(states):
    """The rows of `all_states` that these states are."""
    return (np.asarray(states) > 0) @ (1 << np.arange(np.shape(states)[-1])[::-1])


def log_z(model, beta):
    return special.logsumexp(-beta * model.energy(all_states(model)))


def probabilities(model, beta):
    return special.softmax(-beta * model.energy(all_states(model)))


def marginals(model, beta):
    return probabilities(model, beta) @ (all_states(model) > 0)


def chi_square_p(states, expected):
    """The p-value of independent states against probabilities, with rare states pooled."""
    observed = np.bincount(state_numbers(states).ravel(), minlength=len(expected))
    means = np.asarray(expected) * observed.sum()
    if observed[means == 0].any():
        return 0.0
    order = np.argsort(means)
    pooled = max(np.sum(means < 5), np.searchsorted(np.cumsum(means[order]), 5) + 1)
    cuts = [0, *range(pooled, len(means))]
    observed, means = np.add.reduceat(observed[order], cuts), np.add.reduceat(means[order], cuts)
    return stats.chi2.sf(((observed - means) ** 2 / means).sum(), len(means) - 1)
