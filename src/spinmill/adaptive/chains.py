"""What the estimators know of a model: its Glauber chain, and bounds on its energy."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinmill.adaptive.glauber import ROW_GROUP, update_dense, update_sparse, update_table
from spinmill.costs.adaptive import (
    DENSE_SHARE,
    LARGEST_TABULATED_MODEL,
    MULTIPLICATIONS_PER_CALL,
    STEP_OVERHEAD,
)
from spinmill.model.model import Model, adjacency, coupling_matrix
from spinmill.simd.doubles import LANES
from spinmill.simd.vectors import aligned_zeros

Floats = NDArray[np.float64]
# Given some inverse temperatures, an upper bound on the relaxation time at each, in steps.
RelaxationTimes = Callable[[Floats], Floats]


@dataclass(frozen=True)
class GlauberChain:
    """Glauber dynamics on `size` bits, whose energy is `offset` plus a number H in [low, high].

    Attributes
    ----------
    mean
        The mean of H over all states.
    update, terms
        The compiled step, and the model in the form that this step reads.
    start
        The state with every bit clear, from which all chains start.
    energies
        Returns H for each row of states.
    degree
        The mean number of neighbours that a step visits.
    """

    size: int
    offset: float
    low: float
    high: float
    mean: float
    update: Any
    terms: Any
    start: NDArray[Any]
    energies: Callable[[NDArray[Any]], Floats]
    degree: int = 0

    @property
    def width(self) -> float:
        """The paper's H_max - H_min."""
        return self.high - self.low

    @property
    def steps_per_call(self) -> int:
        """The most steps to take in one compiled call, which cannot be interrupted."""
        return MULTIPLICATIONS_PER_CALL // (STEP_OVERHEAD + self.degree)

    def log_inverse_pi_min(self, betas: Any) -> Any:
        """Return an upper bound on log(1 / pi_min), where pi_min is the least probability."""
        return self.size * math.log(2) + betas * self.width

    def mixing_steps(self, relaxation: RelaxationTimes, betas: Floats, distance: float) -> Floats:
        """Return the steps that bring any state within a total variation `distance` of pi.

        After t steps that distance is at most exp(-t / relaxation time) / (2 sqrt(pi_min)).
        """
        relaxation_times = self.log_inverse_pi_min(betas) / 2 - math.log(2 * distance)
        return np.ceil(relaxation(betas) * relaxation_times)

    def log_z(self, beta: float, log_ratio: float) -> float:
        """Return log Z from log(E F / E G), where F and G are scaled to (0, 1] (Definition 1.1)."""
        middle_energy = self.offset + self.low + self.width / 2
        return self.size * math.log(2) + log_ratio - beta * middle_energy

    def start_states(self, rows: int) -> NDArray[Any]:
        """Return `rows` copies of the starting state."""
        return aligned_zeros((rows, len(self.start)), self.start.dtype)


def table_chain(energies: Floats, offset: float = 0.0) -> GlauberChain:
    """Return the chain of any energy function. Bit i of an index into `energies` is site i."""
    return GlauberChain(
        size=len(energies).bit_length() - 1,
        offset=offset,
        low=float(energies.min()),
        high=float(energies.max()),
        mean=float(energies.mean()),
        update=update_table,
        terms=energies,
        start=np.zeros(1, np.uint64),
        energies=lambda states: energies[states[:, 0]],
    )


def model_chain(model: Model, low: float, high: float, layout: str | None = None) -> GlauberChain:
    """Return the chain of a model whose energy lies in [low, high] about its mean over all states.

    `layout` is "table", "dense" or "sparse"; by default the fastest.
    """
    size = model.size
    spins = model.to_spin()
    bits = Model(spins.linear, spins.pairs, spins.couplings).to_binary()
    if layout is None:
        layout = "table" if size <= LARGEST_TABULATED_MODEL else matrix_layout(model)
    if layout == "table":
        states = (np.arange(1 << size)[:, None] >> np.arange(size)) & 1
        return table_chain(bits.energy(states), spins.offset)
    padded_size = LANES * math.ceil(size / LANES)
    if layout == "dense":
        matrix = aligned_zeros((size, padded_size), np.float64)
        matrix[:, :size] = coupling_matrix(bits).toarray()
        terms: tuple[Any, ...] = (bits.linear, matrix)
    else:
        terms = (bits.linear, *_padded_rows(bits))
    return GlauberChain(
        size=size,
        offset=spins.offset,
        low=low,
        high=high,
        mean=0.0,
        update=update_dense if layout == "dense" else update_sparse,
        terms=terms,
        start=np.zeros(padded_size),
        energies=lambda states: bits.energy(states[:, :size]),
        degree=2 * len(model.pairs) // size,
    )


def matrix_layout(model: Model) -> str:
    """Return the faster of the layouts "dense" and "sparse" for this model."""
    return "dense" if 2 * len(model.pairs) > DENSE_SHARE * model.size**2 else "sparse"


def _padded_rows(model: Model) -> tuple[NDArray[np.uint32], NDArray[np.uint32], Floats]:
    """Return the adjacency, each row filled to whole groups with zero couplings to its own site."""
    starts, neighbours, weights = adjacency(model)
    degrees = np.diff(starts)
    lengths = -(-degrees // ROW_GROUP) * ROW_GROUP
    new_starts = np.concatenate([[0], np.cumsum(lengths)])
    places = np.arange(len(weights)) + np.repeat(new_starts[:-1] - starts[:-1], degrees)
    new_neighbours = np.repeat(np.arange(model.size, dtype=np.uint32), lengths)
    new_neighbours[places] = neighbours
    new_weights = np.zeros(new_starts[-1])
    new_weights[places] = weights
    return new_starts.astype(np.uint32), new_neighbours, new_weights
