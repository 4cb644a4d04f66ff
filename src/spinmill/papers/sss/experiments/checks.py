"""Small experiments on the paper's theory, each beside its exact answer."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from spinmill.model.generators import lattice_pairs
from spinmill.model.model import Model
from spinmill.sss.kl_loss import kl_cost_of_counts
from spinmill.sss.mcmc import propose, scp_mcmc_step
from spinmill.sss.sampler import Sampler


def _all_spins(size: int) -> np.ndarray:
    """Row k holds the bits of k."""
    return (np.arange(2**size)[:, None] >> np.arange(size) & 1) * 2 - 1


def _numbers(spins: Any) -> np.ndarray:
    return (np.asarray(spins) > 0) @ (1 << np.arange(np.shape(spins)[-1]))


def chain(
    rng: np.random.Generator, instance: Model, beta: float, draws: int, **options: Any
) -> xr.Dataset:
    """How often SCP-MCMC visits each state, and how often the proposal alone does, unweighted."""
    process = Sampler(instance, beta, seed=rng, **options)._process
    state = propose(process, None, rng)
    visited = []
    proposed: list[np.ndarray] = []
    for step in range(-draws // 20, draws):
        state = scp_mcmc_step(process, state, rng).state
        if step >= 0:
            visited.append(state.spins)
    for _ in range(draws // 4):
        proposed.append(propose(process, proposed[-1] if proposed else None, rng).spins)
    states = 2**instance.size
    shares = {
        "exact": special.softmax(-beta * instance.energy(_all_spins(instance.size))),
        "visited": np.bincount(_numbers(visited), minlength=states) / len(visited),
        "proposed": np.bincount(_numbers(proposed), minlength=states) / len(proposed),
    }
    return xr.Dataset({name: ("state", values) for name, values in shares.items()})


def ground_states(
    rng: np.random.Generator, side: int, beta: float, draws: int, **options: Any
) -> xr.Dataset:
    """Counting the ground states of a +-1 torus, which the heuristic finds unevenly."""
    pairs = lattice_pairs((side, side), periodic=True)
    model = Model(np.zeros(side**2), pairs, np.random.default_rng(side).choice([-1, 1], len(pairs)))
    energies = model.energy(_all_spins(model.size))
    found = Sampler(model, beta, seed=rng, estimator="robust", **options).draw(draws)
    ground = found.energy == energies.min()
    hits = np.bincount(_numbers(found.state), minlength=len(energies))[energies == energies.min()]
    return xr.Dataset({"count": np.mean(ground * np.exp(-found.log_q)), "hits": ("ground", hits)})


def losses(rng: np.random.Generator, draws: int, population: int, theta: float) -> xr.Dataset:
    """The KL loss of random partitions (Section 3.3.2).

    `shortcut_error` compares the worst case over the two lowest counts with that over every leaf.
    `divergence` and `variance` are those of the estimated masses as a proposal for the true ones.
    """
    rows = []
    for _ in range(draws):
        true = rng.dirichlet(np.full(round(2 * population * theta), 8.0))
        counts = rng.multinomial(population, true)
        lowest = counts == counts.min()
        mass = (counts + lowest / lowest.sum()) / (population + 1)
        sparse = rng.multinomial(rng.integers(1, 50), rng.dirichlet(np.ones(rng.integers(2, 12))))
        error = max(abs(kl_cost_of_counts(each) - _worst_vertex(each)) for each in (counts, sparse))
        rows.append((error, true @ np.log(true / mass), true @ (true / mass) - 1))
    names = ("shortcut_error", "divergence", "variance")
    return xr.Dataset(
        {name: ("draw", row) for name, row in zip(names, np.transpose(rows), strict=True)}
    )


def _worst_vertex(counts: np.ndarray) -> float:
    """Equation 15 with the true prior's pseudocount on each leaf in turn."""
    lowest = counts == counts.min()
    total = counts.sum() + 1
    assumed = (counts + lowest / lowest.sum()) / total
    true = counts + np.eye(len(counts))
    terms = special.digamma(true + 1) - special.digamma(total + 1) - np.log(assumed)
    return float((true / total * terms).sum(axis=1).max())
