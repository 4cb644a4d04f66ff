"""One run of population annealing (Hukushima and Iba 2003; Machta 2010)."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.mcmc.clusters import Clusters
from spinmill.mcmc.layout import LayoutBuilder
from spinmill.mcmc.replicas import TILE, Replicas, block_streams
from spinmill.model.model import Model
from spinmill.simd.blocks import LANES
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.vectors import load, splat, store, where
from spinmill.work import Work

# Metropolis moves most when cold, but when hot it flips nearly every spin and so hardly changes
# the energy. Heat bath on the cheap flips alone gets the best of both.
_HEAT_BATH_LIMIT = 1.0
_STAGES, _SHORTEST_STAGE = 48, 4
_LEAST_EFFECTIVE_SHARE = 0.85
# Rounding errors build up in the running energies, so they are summed afresh this often.
_FRESH_ENERGY_SWEEPS = 512
# For samples, this share of further sweeps at the last beta parts the copies of each replica.
_SETTLING_SHARE = 0.1
_SNAPSHOTS = 8


class Run(NamedTuple):
    """What one population ended with.

    Attributes
    ----------
    log_z
        The logarithm of an unbiased estimate of Z, without the model's offset.
    families
        The effective number of first replicas that still have descendants.
    spins
        Equally weighted states in random order, of shape (kept, variables).
    marginals
        The share of the population in which each spin is +1.
    """

    log_z: float
    families: float
    spins: NDArray[np.int8]
    marginals: NDArray[np.float64]


class Dynamics:
    """How a model's replicas move for |beta| up to `coldest`: by sweeps, and any `clusters`."""

    def __init__(self, model: Model, coldest: float) -> None:
        self._layout_builder = LayoutBuilder(model)
        self.largest_field = self._layout_builder.largest_field
        self.layout = self._layout_builder.arrange(np.zeros(model.size, np.int8), coldest)
        self.clusters: Clusters | None = None
        self._rows = np.argsort(self.layout.variables)

    @property
    def cost(self) -> float:
        """Of one sweep of one replica, with its share of the cluster flips."""
        return self.layout.cost + (self.clusters.cost if self.clusters else 0)

    def start(self, population: int, rng: np.random.Generator) -> Replicas:
        """Random replicas, at least this many."""
        return Replicas(self.layout, block_streams(rng, population), _HEAT_BATH_LIMIT)

    def move(self, replicas: Replicas, betas: NDArray[np.float64], done: int, work: Work) -> None:
        """Sweep at each beta, after `done` earlier sweeps, and try the clusters when due."""
        first = 0
        if self.clusters:
            interval = self.clusters.interval
            for last in range(interval - done % interval, len(betas) + 1, interval):
                replicas.sweep(betas[first:last], work)
                self.clusters.try_all(replicas, work)
                first = last
        replicas.sweep(betas[first:], work)

    def measure(self, replicas: Replicas) -> None:
        """Sum the replicas' energies in float64, without the model's offset."""
        model = (*self._layout_builder.adjacency, self._layout_builder.linear)
        for block, spins in enumerate(replicas.spins):
            _measure(spins, self._rows, *model, replicas.energies[block * LANES :])


def run_population(
    dynamics: Dynamics,
    betas: NDArray[np.float64],
    population: int,
    rng: np.random.Generator,
    work: Work,
    *,
    keep: int,
    settle: bool,
) -> Run:
    """Cool a population from beta = 0, resampling whenever its weights have grown uneven."""
    replicas = dynamics.start(population, rng)
    size = len(dynamics.layout.variables)
    ancestors = np.arange(replicas.count)
    state = (replicas.spins, replicas.energies, replicas.log_weights, ancestors)
    log_z, measured = size * math.log(2), -_FRESH_ENERGY_SWEEPS
    stage = max(len(betas) // _STAGES, _SHORTEST_STAGE)
    for done in range(0, len(betas), stage):
        if done - measured >= _FRESH_ENERGY_SWEEPS:
            dynamics.measure(replicas)
            measured = done
        dynamics.move(replicas, betas[done : done + stage], done, work)
        least = math.inf if done + stage >= len(betas) else _LEAST_EFFECTIVE_SHARE
        log_z += _resample(*state, least, rng.random())
    marginals = np.empty(0)
    if settle:
        marginals = _settle(dynamics, replicas, math.ceil(_SETTLING_SHARE * len(betas)), work)
    spins = np.empty((min(keep, replicas.count), size), np.int8)
    replicas.read(rng.permutation(replicas.count)[: len(spins)], spins)
    families = replicas.count**2 / float((np.bincount(ancestors) ** 2).sum())
    return Run(log_z, families, spins, marginals)


def _settle(dynamics: Dynamics, replicas: Replicas, sweeps: int, work: Work) -> NDArray[Any]:
    """Go on at the present beta, and return how often each spin was +1."""
    variables = dynamics.layout.variables
    betas = np.full(math.ceil(sweeps / _SNAPSHOTS), replicas.beta)
    down = np.zeros(len(variables))
    for snapshot in range(_SNAPSHOTS):
        dynamics.move(replicas, betas, snapshot * len(betas), work)
        bits = np.bitwise_count(replicas.spins[:, : len(variables)].view(np.uint64))
        down[variables] += bits.sum(axis=(0, 2)) / 8
    return 1 - down / (_SNAPSHOTS * replicas.count)


@kernel
def _measure(
    spins: Any, rows: Any, starts: Any, neighbours: Any, weights: Any, linear: Any, energies: Any
) -> None:
    # Each term is its weight, less twice that where its product of spins is -1.
    every, negative = 0.0, splat(0.0, LANES)
    for i in range(len(rows)):
        spin = load(spins, rows[i] * LANES, LANES)
        every += linear[i]
        negative = where(spin < 0, negative + linear[i], negative)
        for k in range(starts[i], starts[i + 1]):
            if neighbours[k] > i:
                break
            product = spin ^ load(spins, rows[neighbours[k]] * LANES, LANES)
            every += weights[k]
            negative = where(product < 0, negative + weights[k], negative)
    store(energies, 0, every - negative * 2.0)


@kernel
def _resample(
    spins: Any,
    energies: Any,
    log_weights: Any,
    ancestors: Any,
    least_share: float,
    offset: float,
) -> float:
    """Resample systematically if the effective share of replicas is below `least_share`.

    Returns the log of the mean weight that this takes out of the weights. Survivors stay where
    they are, and their extra copies take the places of the dead.
    """
    count, top, total, squares = len(energies), -np.inf, 0.0, 0.0
    copies, parents = np.empty(count), np.empty_like(ancestors)
    for log_weight in log_weights:
        top = max(top, log_weight)
    for i in range(count):
        copies[i] = math.exp(log_weights[i] - top)
        total += copies[i]
        squares += copies[i] * copies[i]
    if total * total >= least_share * count * squares:
        return 0.0
    reached, placed = 0.0, 0
    for i in range(count):
        reached += copies[i]
        due = min(int(reached / total * count + offset), count)
        copies[i], placed, log_weights[i] = due - placed, due, 0.0
    parent = 0
    for child in range(count):
        parents[child] = child
        if copies[child] == 0:
            while copies[parent] < 2:
                parent += 1
            copies[parent] -= 1
            parents[child] = parent
            energies[child], ancestors[child] = energies[parent], ancestors[parent]
    _inherit(spins, parents)
    return top + math.log(total / count)


@inlined(allocates=False)
def _inherit(spins: Any, parents: Any) -> None:
    for first in range(0, spins.shape[1], TILE):
        last = min(first + TILE, spins.shape[1])
        for child, parent in enumerate(parents):
            if parent != child:
                source, target = spins[parent // LANES], spins[child // LANES]
                for row in range(np.uint64(first), np.uint64(last)):
                    target[row, child % LANES] = source[row, parent % LANES]
