"""How the population and the KL limit must grow with the model, and what that costs."""

import math

import numpy as np
import xarray as xr
from scipy import special

from spinmill.model.generators import sherrington_kirkpatrick
from spinmill.model.model import Model
from spinmill.papers.sss.experiments.weights import annealed, reference
from spinmill.sss.growth import LEAF
from spinmill.sss.sampler import Sampler
from spinmill.sss.tree import ROOT, SubcubeTree
from spinmill.stats.weights import normalised

_UNSCALED_SIZE = 25


def uniform(
    rng: np.random.Generator, size: int, scaled: bool, draws: int, population: int, theta: float
) -> xr.Dataset:
    """Draw from a uniform target, which one heat-bath sweep samples exactly (Appendix 9.2).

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


def against_annealing(
    rng: np.random.Generator, size: int, beta: float, draws: int, runs: int
) -> xr.Dataset:
    """Measure both methods' spin updates for unit variance of Z, on a new SK model (Section 7).

    As the paper argues, both anneal for longer on a larger model, population annealing keeps its
    population, and state space sampling scales N and theta (Appendix 9.2).
    """
    model = sherrington_kirkpatrick(size, seed=int(rng.integers(2**31)))
    steps = size // 2
    settings = {"population": 20 * size, "theta": 1.25 / size, "draws": draws}
    ours = annealed(rng, instance=model, beta=beta, steps=steps, sweeps=1, **settings)
    theirs = [reference(rng, model, beta, 256, steps, runs=2) for _ in range(runs)]
    their_log_z = np.array([each.log_z for each in theirs])
    return xr.Dataset(
        {
            "sss": steps * ours.terms.mean() * _relative_variance(ours.log_weight.values),
            "annealing": theirs[0].updates * _relative_variance(their_log_z),
        }
    )


def _relative_variance(log_estimates: np.ndarray) -> float:
    return float(np.var(normalised(log_estimates) * len(log_estimates), ddof=1))
