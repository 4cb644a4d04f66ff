"""What a path is, and the plain one, which scales the whole energy by one beta.

A path leads from a model whose Z is known to the target. It splits the energy in two parts, and
gives each an inverse temperature of its own. Every path leads to the same target, so a poor choice
costs time and nothing else.
"""

import math
from abc import ABC, abstractmethod
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spinmill.mcmc.layout import LayoutBuilder
from spinmill.mcmc.replicas import Points, Replicas, block_streams
from spinmill.mcmc.sweeps import KernelKind, sweep_kernel
from spinmill.model.model import Model, adjacency
from spinmill.simd.blocks import LANES
from spinmill.simd.compiling import kernel
from spinmill.simd.vectors import load, splat, store, where
from spinmill.work import Work

# Metropolis moves most when cold, but when hot it flips nearly every spin and so hardly changes
# the energy. Heat bath on the cheap flips alone gets the best of both.
HEAT_BATH_LIMIT = 1.0
_CORNER_RATIO = 1.2
_FEWEST_CORNERS = 6
_MOST_CORNERS = 256


class Path(ABC):
    """A sequence of models that ends at a spin model's Boltzmann distribution.

    Attributes
    ----------
    description
        What the path does, for a result's message.
    corners
        Points of shape (corners, 2). The path is straight between them.
    log_z_start
        log Z at the first corner, with any constant that the path's energies leave out.
    cost
        Of one sweep of one replica, in the unit of `costs.engine`.
    variants
        How many different paths `for_run` gives.
    bears_resampling
        Whether a replica's weight part of the way foretells its weight at the end.
    """

    description: str
    corners: Points
    log_z_start: float
    cost: float
    variants: int = 1
    bears_resampling: bool = True

    @abstractmethod
    def start(self, count: int, rng: np.random.Generator, work: Work) -> Replicas:
        """Return at least `count` exact draws at the first corner, with their energies."""

    @abstractmethod
    def sweep(self, replicas: Replicas, schedule: Points, work: Work) -> None:
        """Take each step of a schedule, add its importance weight, and sweep once there.

        A sweep at the first corner draws afresh from its distribution.
        """

    @abstractmethod
    def measure(self, replicas: Replicas) -> None:
        """Sum the replicas' energies afresh, since rounding errors build up in them."""

    def for_run(self, number: int) -> "Path":
        """Return the path that one independent run is to follow, between the same corners."""
        return self


class BetaPath(Path):
    """From the uniform distribution, by one beta. The second energy is 0."""

    description = "cooling the whole model"

    def __init__(self, model: Model, beta: float) -> None:
        builder = LayoutBuilder(model)
        self.model = model
        self.layout = builder.arrange(np.zeros(model.size, np.int8), abs(beta))
        self.corners = beta_points(beta * cooling_shares(abs(beta) * builder.largest_field))
        self.log_z_start = model.size * math.log(2)
        self.cost = self.layout.cost
        self._terms = tuple(self.layout.terms)

    def start(self, count: int, rng: np.random.Generator, work: Work) -> Replicas:
        replicas = Replicas(self.layout.variables, self.layout.height, block_streams(rng, count))
        self.measure(replicas)
        return replicas

    def sweep(self, replicas: Replicas, schedule: Points, work: Work) -> None:
        kind, unit = self.layout.kind, self.layout.unit
        for blocks, piece in replicas.batches(schedule, self.cost, work):
            betas = piece[:, :, 0].copy()
            if len(betas) == 1:
                sweep = sweep_kernel(kind)
                sweep(blocks[:4], self._terms, unit, betas[0, 0], betas[0, 1:], HEAT_BATH_LIMIT)
            else:
                _sweep_each_block(kind)(blocks[:4], self._terms, unit, betas, HEAT_BATH_LIMIT)

    def measure(self, replicas: Replicas) -> None:
        measure_energies(self.model, replicas)


def beta_points(betas: ArrayLike) -> Points:
    """Return the points that have these betas for the first energy, and 0 for the second."""
    return np.stack([betas, np.zeros(np.shape(betas))], axis=-1)


def cooling_shares(largest_log_odds: float) -> NDArray[np.float64]:
    """Return shares of a beta from 0 to 1, at which the largest field has these log odds.

    They are evenly spaced while even that field is hot, and in a constant ratio from there on.
    """
    span = max(math.asinh(largest_log_odds), 1e-3)
    count = min(max(math.ceil(span / math.log(_CORNER_RATIO)), _FEWEST_CORNERS), _MOST_CORNERS)
    curve = np.sinh(np.linspace(0, span, count + 1))
    return curve / curve[-1]


def measure_energies(model: Model, replicas: Replicas) -> None:
    """Set the replicas' first energies to those of a spin model, in float64, without its offset."""
    rows = np.empty(model.size, np.int64)
    rows[replicas.variables] = np.arange(model.size)
    for block, spins in enumerate(replicas.spins):
        _measure(
            spins, rows, *adjacency(model), model.linear, replicas.energies[0, block * LANES :]
        )


@kernel
def _measure(
    spins: NDArray[np.int8],
    rows: NDArray[np.int64],
    starts: NDArray[np.int64],
    neighbours: NDArray[np.int32],
    weights: NDArray[np.float64],
    linear: NDArray[np.float64],
    energies: NDArray[np.float64],
) -> None:
    """Write one block's energies to the start of `energies`. `rows` has each variable's row."""
    # Each term is its weight, less twice that where its product of spins is -1.
    every = 0.0
    negative = splat(0.0, LANES)
    for i in range(len(rows)):
        spin = load(spins, rows[i] * LANES, LANES)
        if linear[i]:
            every += linear[i]
            negative = where(spin < 0, negative + linear[i], negative)
        for k in range(starts[i], starts[i + 1]):
            if neighbours[k] > i:
                break
            product = spin ^ load(spins, rows[neighbours[k]] * LANES, LANES)
            every += weights[k]
            negative = where(product < 0, negative + weights[k], negative)
    store(energies, 0, every - negative * 2.0)


@cache
def _sweep_each_block(kind: KernelKind) -> Any:
    """`sweep_kernel`, for blocks that each have a row of `betas`, as tempering's rungs do."""
    sweep = sweep_kernel(kind)

    @kernel(allocates=False)
    def sweep_each(blocks: Any, terms: Any, unit: float, betas: Any, limit: float) -> None:
        spins, streams, energies, log_weights = blocks
        for block in range(len(spins)):
            one = (
                spins[block : block + 1],
                streams[block : block + 1],
                energies[block * LANES :],
                log_weights[block * LANES :],
            )
            sweep(one, terms, unit, betas[block, 0], betas[block, 1:], limit)

    return sweep_each
