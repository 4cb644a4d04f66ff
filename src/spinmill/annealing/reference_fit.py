"""Fitting the mixture that a `ReferencePath` starts from, with no data but the model.

Mean-field states give a first mixture. Their weights can be wrong by tens of nats and their spins
are too sure, so the mixture is then fitted again to where short anneals from it end, and to what
those weigh, as in population Monte Carlo (Cappe, Guillin, Marin and Robert 2004).

Several such searches are made independently, and each run leaves one of them out. A heavy well that
only one search found then shows as a disagreement between the runs. That is also the sign that more
such wells were found by none.
"""

import numpy as np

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
from spinmill.mcmc.reference_path import ReferencePath, reference_sweep_cost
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


def fit_reference(
    model: Model, budget: float, rng: np.random.Generator, threads: int
) -> ReferencePath | None:
    """Return the path to a spin model at beta = 1, or None if the budget is too small for a fit."""
    per_sweep = _SEARCHES * _REFITS * _REPLICAS * reference_sweep_cost(model)
    sweeps = min(int(budget / per_sweep), _MOST_SWEEPS)
    if sweeps < _FEWEST_SWEEPS:
        return None
    per_batch = _SEARCHES * (1 + _RESTARTS + _EXPLORING_STEPS) * mean_field_cost(model)
    batches = max(int(_MEAN_FIELD_SHARE * budget / per_batch), 1)
    starts = min(batches * STARTS_AT_ONCE, _MOST_STARTS)

    def search(stream: np.random.Generator) -> Basins:
        basins = _mean_field_states(model, starts, stream, work)
        path = ReferencePath(model, [fit_mixture(basins, _TRUST_IN_BOUNDS)])
        plan, _ = fit_plan(Dynamics(path), per_sweep * sweeps / 100, stream)
        ends = []
        for _ in range(_REFITS):
            ends.append(_annealed(plan, path, sweeps, stream, work))
            path = path.starting_from([fit_mixture(Basins.joined(ends[-2:]), _TRUST_IN_WEIGHTS)])
        return Basins.joined(ends[-2:])

    with Work("fitting a reference", per_sweep * sweeps, threads) as work:
        found = work.map(search, rng.spawn(_SEARCHES))
    all_but_one = [Basins.joined(found[:out] + found[out + 1 :]) for out in range(_SEARCHES)]
    return ReferencePath(model, [fit_mixture(each, _TRUST_IN_WEIGHTS) for each in all_but_one])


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
) -> Basins:
    """Each replica's mean spins at the end of a short anneal, with its log weight."""
    chains = Chains(Dynamics(path), path.start(_REPLICAS, rng, work), work)
    chains.advance(plan.legs(sweeps * 3 // 4)[0])
    total = np.zeros((path.model.size, _REPLICAS))
    for _ in range(_SNAPSHOTS):
        chains.stay(path.corners[-1], sweeps // (4 * _SNAPSHOTS))
        total += chains.replicas.states().T
    log_weights = chains.replicas.log_weights + path.log_z_start
    return _with_mirrors(path.model, Basins(total / _SNAPSHOTS, log_weights))


def _with_mirrors(model: Model, basins: Basins) -> Basins:
    """Without fields, every basin has a mirror image of the same weight."""
    if np.abs(model.linear).sum() > 1:
        return basins
    return Basins.joined([basins, Basins(-basins.means, basins.log_weights)])
