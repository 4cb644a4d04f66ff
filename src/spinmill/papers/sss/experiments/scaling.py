"""How the population and the KL limit must grow with the model (Appendix 9.2)."""

import math

import numpy as np
import xarray as xr
from scipy import special

from spinmill.model.model import Model
from spinmill.sss.growth import LEAF
from spinmill.sss.sampler import Sampler
from spinmill.sss.tree import ROOT, SubcubeTree

_UNSCALED_SIZE = 25


def uniform(
    rng: np.random.Generator, size: int, scaled: bool, draws: int, population: int, theta: float
) -> xr.Dataset:
    """A uniform target, sampled exactly by one heat-bath sweep, and counted.

    If `scaled`, `population` and `theta` are those of 25 variables.
    """
    factor = size / _UNSCALED_SIZE if scaled else 1
    process = Sampler(
        Model(np.zeros(size)),
        0,
        seed=rng,
        heuristic="relaxation",
        heuristic_options={"sweeps": 1},
        population=round(population * factor),
        theta=theta / factor,
        estimator="robust",
    )._process
    rows = []
    for _ in range(draws):
        before = process.populations
        state = process.draw(rng)
        (tree,) = process.trees.trees.values()
        rows.append((-state.log_q, process.populations - before, _divergence(tree, state.spins)))
    columns = zip(("log_weight", "calls", "divergence"), np.transpose(rows), strict=True)
    return xr.Dataset({name: ("draw", column) for name, column in columns})


def _divergence(tree: SubcubeTree, spins: np.ndarray) -> float:
    """Sum the KL divergences of a draw's branchings from even ones. The mean is KL(q | pi)."""
    children, variables, weights = (tree.nodes[name] for name in ("child", "variable", "weight"))
    pairs = []
    node = ROOT
    while children[node] != LEAF:
        pairs.append(children[node])
        node = children[node] + (spins[variables[node]] > 0)
    both = weights[np.add.outer(pairs, [0, 1])]
    entropy = special.entr(both / both.sum(axis=1, keepdims=True)).sum()
    return len(pairs) * math.log(2) - float(entropy)
