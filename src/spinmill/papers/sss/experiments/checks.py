"""Small experiments on the paper's theory, each beside its exact answer."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from spinmill.model.generators import independent_spins, lattice_pairs
from spinmill.model.model import Model
from spinmill.sss.growth import LEAF
from spinmill.sss.kl_loss import kl_cost_of_counts
from spinmill.sss.mcmc import propose, scp_mcmc_step
from spinmill.sss.sampler import Sampler
from spinmill.sss.tree import EstimatedSubtree
from spinmill.stats.weights import normalised


def chain(
    rng: np.random.Generator, instance: Model, beta: float, draws: int, **options: Any
) -> xr.Dataset:
    """Return how often SCP-MCMC visits each state, and how often it would if it accepted all."""
    process = Sampler(instance, beta, seed=rng, **options)._process
    state = propose(process, None, rng)
    visited = []
    for step in range(-draws // 20, draws):  # the first twentieth is warm-up
        state = scp_mcmc_step(process, state, rng).state
        if step >= 0:
            visited.append(state.spins)
    proposed: list[np.ndarray] = []
    for _ in range(draws // 4):
        proposed.append(propose(process, proposed[-1] if proposed else None, rng).spins)
    states = 2**instance.size
    shares = {
        "exact": normalised(-beta * instance.energy(_all_spins(instance.size))),
        "visited": np.bincount(_state_numbers(visited), minlength=states) / len(visited),
        "proposed": np.bincount(_state_numbers(proposed), minlength=states) / len(proposed),
    }
    return xr.Dataset({name: ("state", values) for name, values in shares.items()})


def ground_states(
    rng: np.random.Generator, side: int, beta: float, draws: int, runs: int, **options: Any
) -> xr.Dataset:
    """Count the ground states of a +-1 torus, which the heuristic finds unevenly (Section 7).

    Each run has its estimated `count`, and its `hits` on each true ground state.
    """
    pairs = lattice_pairs((side, side), periodic=True)
    model = Model(np.zeros(side**2), pairs, np.random.default_rng(side).choice([-1, 1], len(pairs)))
    energies = model.energy(_all_spins(model.size))
    counts = []
    hits = []
    for _ in range(runs):
        drawn = Sampler(model, beta, seed=rng, estimator="robust", **options).draw(draws)
        counts.append(np.mean((drawn.energy == energies.min()) * np.exp(-drawn.log_q)))
        visits = np.bincount(_state_numbers(drawn.state), minlength=len(energies))
        hits.append(visits[energies == energies.min()])
    return xr.Dataset({"count": ("run", counts), "hits": (("run", "ground"), hits)})


def subtree_losses(rng: np.random.Generator, subtrees: int) -> xr.Dataset:
    """Grow root subtrees from exact samples, at the paper's settings (Section 3.3.2).

    The targets are 100 independent spins: "uniform", or with new normal "fields" each time, as in
    Fig 8. `divergence` is the KL divergence of the leaves' estimated masses from their true ones,
    and `variance` that of the importance weights. `shortcut_error` compares the worst-case loss
    over the two lowest counts with that over every leaf.
    """
    rows = [[_subtree_losses(rng, beta) for _ in range(subtrees)] for beta in (0.0, 1.0)]
    names = ("divergence", "variance", "shortcut_error")
    columns = zip(names, np.moveaxis(np.array(rows), -1, 0), strict=True)
    variables = {name: (("target", "subtree"), values) for name, values in columns}
    return xr.Dataset(variables, {"target": ["uniform", "fields"]})


def _subtree_losses(rng: np.random.Generator, beta: float) -> tuple[float, float, float]:
    model = independent_spins(100, seed=int(rng.integers(2**31)))
    process = Sampler(model, beta, seed=rng, heuristic="exact", estimator="robust")._process
    chance_up = special.expit(-2 * beta * model.linear)
    uniforms = rng.random((process.parameters.population, model.size))
    population = np.where(uniforms < chance_up, 1, -1).astype(np.int8)
    nothing_clamped = np.zeros(model.size, np.int8)
    subtree = process.estimated_subtree(
        population, nothing_clamped, np.arange(model.size), max_splits=len(population)
    )
    leaves = subtree.nodes["child"] == LEAF
    true = _true_masses(subtree, chance_up)[leaves]
    estimated = subtree.weights[leaves] / subtree.weights[leaves].sum()
    counts = subtree.nodes["count"][leaves].astype(np.int64)
    # A grown subtree mostly has several leaves of the lowest count, and a small partition one.
    few = rng.multinomial(rng.integers(1, 50), rng.dirichlet(np.ones(rng.integers(2, 12))))
    error = max(
        abs(kl_cost_of_counts(each) - _worst_loss_by_search(each)) for each in (counts, few)
    )
    return true @ np.log(true / estimated), true @ (true / estimated) - 1, error


def _true_masses(subtree: EstimatedSubtree, chance_up: np.ndarray) -> np.ndarray:
    """Return each node's probability when the spins are independent."""
    masses = np.ones(len(subtree.nodes))
    for number, (child, variable) in enumerate(subtree.nodes[["child", "variable"]].tolist()):
        if child != LEAF:
            masses[child] = masses[number] * (1 - chance_up[variable])
            masses[child + 1] = masses[number] * chance_up[variable]
    return masses


def _worst_loss_by_search(counts: np.ndarray) -> float:
    """Return the largest value of equation 15, with the true pseudocount on each leaf in turn."""
    lowest = counts == counts.min()
    total = counts.sum() + 1
    assumed = (counts + lowest / lowest.sum()) / total
    true = counts + np.eye(len(counts))
    terms = special.digamma(true + 1) - special.digamma(total + 1) - np.log(assumed)
    return float((true / total * terms).sum(axis=1).max())


def _all_spins(size: int) -> np.ndarray:
    """Return every state. Row k holds the bits of k."""
    return (np.arange(2**size)[:, None] >> np.arange(size) & 1) * 2 - 1


def _state_numbers(spins: Any) -> np.ndarray:
    """Return the rows of `_all_spins` that these states are."""
    return (np.asarray(spins) > 0) @ (1 << np.arange(np.shape(spins)[-1]))
