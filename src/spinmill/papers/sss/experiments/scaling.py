"""How the population and the KL limit must grow with the model (Appendix 9.2)."""

import math

import numpy as np
import xarray as xr
from scipy import special

from spinmill.model.model import Model
from spinmill.sss.growth import LEAF
from spinmill.sss.sampler import Sampler
from spinmill.sss.tree import ROOT, Tree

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
        calls, walk = process.calls, process.draw(rng)
        (tree,) = process.forest.trees.values()
        rows.append((-walk.log_q, process.calls - calls, _divergence(tree, walk.spins)))
    columns = zip(("log_weight", "calls", "divergence"), np.transpose(rows), strict=True)
    return xr.Dataset({name: ("draw", column) for name, column in columns})


def _divergence(tree: Tree, spins: np.ndarray) -> float:
    """The KL divergences of a draw's coins from fair ones. Their mean sum is KL(q | pi)."""
    children, variables, weights = (tree.nodes[name] for name in ("child", "variable", "weight"))
    pairs, node = [], ROOT
    while children[node] != LEAF:
        pairs.append(children[node])
        node = children[node] + (spins[variables[node]] > 0)
    both = weights[np.add.outer(pairs, [0, 1])]
    entropy = special.entr(both / both.sum(axis=1, keepdims=True)).sum()
    return len(pairs) * math.log(2) - float(entropy)
