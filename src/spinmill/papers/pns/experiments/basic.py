"""The two examples on which Basic PNS is biased (Figures 1 to 3), with its exact limits."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import linalg

from spinmill.model.model import Model
from spinmill.papers.pns.experiments.costs import method_named
from spinmill.papers.pns.experiments.qubo import convergence
from spinmill.pns.graph import Graph
from spinmill.pns.jump_chain import run_chain
from spinmill.pns.lockstep_qubo import state_probabilities
from spinmill.pns.method import Method


def basic_limit(
    target: NDArray[np.float64], neighbors: Sequence[Sequence[int]], set_size: int
) -> NDArray[np.float64]:
    """Where Basic PNS converges, on a graph whose states all have the same degree.

    It is the stationary law of the jumps, averaged over the sets, times the mean multiplicity.
    """
    jumps = np.zeros((len(target), len(target)))
    multiplicity = np.zeros(len(target))
    for state, others in enumerate(neighbors):
        sets = list(map(list, itertools.combinations(others, set_size)))
        for members in sets:
            rates = np.minimum(1, target[members] / target[state])
            jumps[state, members] += rates / rates.sum() / len(sets)
            multiplicity[state] += 1 / rates.mean() / len(sets)
    limit = linalg.null_space(jumps.T - np.eye(len(target)))[:, 0] * multiplicity
    return limit / limit.sum()


def triangle(rng: np.random.Generator, samples: int) -> xr.Dataset:
    """The share of the samples in each state, for Basic PNS and for the unbiased form."""
    edges = [(0, 1), (1, 2), (0, 2)]
    graph = Graph([1, 2, 3], edges, [[edge] for edge in edges])
    methods = {"basic": Method("basic-pns", 1), "unbiased": Method("pns", None, 10, "systematic")}
    chains = [run_chain(graph, samples, method, seed=rng) for method in methods.values()]
    shares = [np.bincount(chain.states, chain.multiplicities, 3) / samples for chain in chains]
    return xr.Dataset(
        {
            "share": (("chain", "state"), shares),
            "target": ("state", graph.probabilities),
            "limit": ("state", basic_limit(graph.probabilities, [(1, 2), (0, 2), (0, 1)], 1)),
        },
        {"chain": list(methods), "state": list("ABC")},
    )


def cube(
    rng: np.random.Generator,
    chains: Mapping[str, int],
    sizes: Sequence[int],
    runs: int,
    timed_samples: int,
) -> xr.Dataset:
    """Four bits, each of which multiplies the probability by e. There is no burn-in."""
    model = Model(np.full(4, -1.0), vartype="BINARY")
    target = state_probabilities(model)
    neighbors = [[state ^ (1 << bit) for bit in range(4)] for state in range(16)]
    limits = [basic_limit(target, neighbors, method_named(c).set_size or 4) for c in chains]
    run = convergence(rng, model, chains, sizes, runs, timed_samples, burn_in=False)
    return run.assign(
        target=("state", target), limit=("chain", np.abs(limits - target).sum(axis=1) / 2)
    )
