"""Fitting the mixture that a `ReferencePath` starts from, with no data but the model.

Mean-field states give a first mixture. Their weights can be wrong by tens of nats and their spins
are too sure, so the mixture is then fitted again to where short anneals from it end, and to what
those weigh, as in population Monte Carlo (Cappe, Guillin, Marin and Robert 2004). Those fits close
in on the heaviest wells. So replicas are also driven away from them, and the wells where they land
are weighed in the same way.

Several such searches are made independently, and each run leaves one of them out. A heavy well that
only one search found then shows as a disagreement between the runs. That is also the sign that more
such wells were found by none.
"""

import numpy as np
from numpy.typing import NDArray

from spinmill.annealing.schedule import AnnealingPlan, fit_plan
from spinmill.mcmc.basins import (
    STARTS_AT_ONCE,
    Basins,
    explore,
    find_basins,
    mean_field_cost,
    relaxed,
)
from spinmill.mcmc.dynamics import Chains, Dynamics
from spinmill.mcmc.mixtures import fit_mixture
from spinmill.mcmc.reference_path import ReferencePath
from spinmill.mcmc.replicas import Replicas
from spinmill.model.model import Model
from spinmill.simd.blocks import LANES
from spinmill.work import Work

_SEARCHES = 4
# Each search restarts from its best mean-field states this often, with this share of spins flipped.
_RESTARTS = 3
_FLIPPED_SHARE = 0.1
_EXPLORING_STEPS = 4
_MOST_STARTS = 128
_MEAN_FIELD_SHARE = 0.3
_REFITS = 4
_REPLICAS = 2 * LANES
_FEWEST_SWEEPS = 32
_MOST_SWEEPS = 256
# A replica's mean spins come from this many snapshots, over the last quarter of its sweeps.
_SNAPSHOTS = 8
# The powers to which a mixture trusts mean-field bounds, and the weights of short anneals.
_TRUST_IN_BOUNDS = 0.1
_TRUST_IN_WEIGHTS = 0.5
# In each excursion, the nats by which either block of replicas is driven away from the known wells,
# for each nat a variable that the reference charges. On a trained machine of 1284 variables, the
# weakest lets half of the replicas stay, and the strongest none.
_REPULSIONS = np.array([[25.0, 60.0], [40.0, 100.0]])
_PASSES_PER_EXCURSION = 3


def fit_reference(
    model: Model, budget: float, rng: np.random.Generator, threads: int
) -> ReferencePath | None:
    """Return the path to a spin model at beta = 1, or None if the budget is too small for a fit."""
    uniform = ReferencePath(model)
    per_sweep = _SEARCHES * _REPLICAS * uniform.cost
    sweeps = min(int(budget / (_REFITS * per_sweep)), _MOST_SWEEPS)
    if sweeps < _FEWEST_SWEEPS:
        return None
    spare_passes = budget / (sweeps * per_sweep) - _REFITS
    repulsions = _REPULSIONS[: int(spare_passes / _PASSES_PER_EXCURSION)]
    per_batch = _SEARCHES * (1 + _RESTARTS + _EXPLORING_STEPS) * mean_field_cost(model)
    batches = max(int(_MEAN_FIELD_SHARE * budget / per_batch), 1)
    starts = min(batches * STARTS_AT_ONCE, _MOST_STARTS)

    def search(stream: np.random.Generator) -> Basins:
        def path_from(basins: Basins, trust: float = _TRUST_IN_WEIGHTS) -> ReferencePath:
            return uniform.starting_from([fit_mixture(basins, trust)])

        def anneal(path: ReferencePath) -> tuple[Basins, Replicas]:
            return _annealed(plan, path, sweeps, stream, work)

        path = path_from(_mean_field_states(model, starts, stream, work), _TRUST_IN_BOUNDS)
        plan, _ = fit_plan(Dynamics(path), _REFITS * per_sweep * sweeps / 100, stream)
        ends: list[Basins] = []
        for _ in range(_REFITS):
            latest, replicas = anneal(path)
            ends = [*ends[-1:], latest]
            path = path_from(Basins.joined(ends))
        for repulsion in repulsions:
            strays = _driven_away(uniform, replicas, latest, repulsion, sweeps, work)
            ends.append(anneal(path_from(strays))[0])
            latest, replicas = anneal(path_from(Basins.joined(ends)))
            ends.append(latest)
        return Basins.joined(ends)

    passes = _REFITS + _PASSES_PER_EXCURSION * len(repulsions)
    with Work("fitting a reference", passes * per_sweep * sweeps, threads) as work:
        found = work.map(search, rng.spawn(_SEARCHES))
    all_but_one = [Basins.joined(found[:out] + found[out + 1 :]) for out in range(_SEARCHES)]
    return uniform.starting_from([fit_mixture(each, _TRUST_IN_WEIGHTS) for each in all_but_one])


def _mean_field_states(model: Model, starts: int, rng: np.random.Generator, work: Work) -> Basins:
    basins = find_basins(model, 1.0, rng, work, max(starts, 2 * STARTS_AT_ONCE))
    for _ in range(_RESTARTS):
        best = np.sign(basins.heaviest(starts // 8))
        signs = best.take(np.arange(starts), axis=1, mode="wrap")
        signs[rng.random(signs.shape) < _FLIPPED_SHARE] *= -1
        basins = Basins.joined([basins, relaxed(model, 1.0, signs, work)])
    return _with_mirrors(model, explore(model, 1.0, basins, _EXPLORING_STEPS, starts, work))


def _annealed(
    plan: AnnealingPlan, path: ReferencePath, sweeps: int, rng: np.random.Generator, work: Work
) -> tuple[Basins, Replicas]:
    """Each replica's mean spins at the end of a short anneal, with its log weight."""
    chains = Chains(Dynamics(path), path.start(_REPLICAS, rng, work), work)
    chains.advance(plan.legs(sweeps * 3 // 4)[0])
    means = _mean_spins(chains, sweeps // 4)
    log_weights = chains.replicas.log_weights + path.log_z_start
    return _with_mirrors(path.model, Basins(means, log_weights)), chains.replicas


def _driven_away(
    path: ReferencePath,
    replicas: Replicas,
    known: Basins,
    repulsion: NDArray[np.float64],
    sweeps: int,
    work: Work,
) -> Basins:
    """The mean spins, equally weighted, where replicas settle once driven from the known wells.

    A negative share of a reference that is fitted to those wells makes a hill of them.
    """
    hill = path.starting_from([fit_mixture(known, 1.0, most_components=1)])
    chains = Chains(Dynamics(hill), replicas, work)
    hill.forget_components(replicas)
    fading = np.minimum(np.linspace(2, 0, sweeps * 3 // 4 + 1), 1)
    shares = -np.outer(np.minimum(repulsion / path.model.size, 1), fading)
    chains.advance(np.stack([np.ones_like(shares), shares], axis=-1))
    means = _mean_spins(chains, sweeps // 4)
    return _with_mirrors(path.model, Basins(means, np.zeros(replicas.count)))


def _mean_spins(chains: Chains, sweeps: int) -> NDArray[np.float64]:
    """Of shape (variable, replica), over this many sweeps at the target."""
    total = np.zeros((len(chains.replicas.variables), chains.replicas.count))
    for _ in range(_SNAPSHOTS):
        chains.stay(chains.dynamics.path.corners[-1], sweeps // _SNAPSHOTS)
        total += chains.replicas.states().T
    return total / _SNAPSHOTS


def _with_mirrors(model: Model, basins: Basins) -> Basins:
    """Without fields, every basin has a mirror image of the same weight."""
    if np.abs(model.linear).sum() > 1:
        return basins
    return Basins.joined([basins, Basins(-basins.means, basins.log_weights)])
