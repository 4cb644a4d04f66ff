"""What the estimators know of a model: its Glauber chain, and bounds on its energy."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from spinmill.adaptive.glauber import (
    GROUP,
    SQUARES,
    TOTAL,
    relax_in_lanes,
    relax_kernel,
    scratch,
    trace_kernel,
    update_dense,
    update_sparse,
    update_table,
)
from spinmill.adaptive.noise import LANES
from spinmill.model.model import Model, adjacency, coupling_matrix
from spinmill.simd.vectors import aligned_zeros
from spinmill.work import Work

Floats = NDArray[np.float64]
# Upper bounds on the relaxation time, in steps, at each of some inverse temperatures.
Relaxation = Callable[[Floats], Floats]

_TABLE_SIZE = 12  # up to here all energies fit the first-level cache
_DENSE_SHARE = 1 / 6  # of all pairs; above it a whole row in vectors beats the neighbours singly
_CALL_TERMS = 1 << 26  # multiplications in one compiled call
_relax, _trace = cache(relax_kernel), cache(trace_kernel)


@dataclass(frozen=True)
class Chain:
    """Glauber dynamics on `size` bits whose energy is `offset` plus a number in [low, high].

    Attributes
    ----------
    mean
        The mean of that number over all states.
    update, terms
        The compiled step, and the model as it reads it.
    blank
        The state with every bit clear, from which all chains start.
    energies
        The energy less `offset` of each row of states.
    degree
        The multiplications that a step costs, roughly.
    """

    size: int
    offset: float
    low: float
    high: float
    mean: float
    update: Any
    terms: Any
    blank: NDArray[Any]
    energies: Callable[[NDArray[Any]], Floats]
    degree: int = 0

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def call_steps(self) -> int:
        return _CALL_TERMS // (16 + self.degree)

    def surprisal(self, betas: Any) -> Any:
        """An upper bound on -log of the least stationary probability."""
        return self.size * math.log(2) + betas * self.width

    def mixing_steps(self, relaxation: Relaxation, betas: Floats, distance: float) -> Floats:
        """The steps that bring any state within a total variation `distance` of stationarity."""
        return np.ceil(relaxation(betas) * (self.surprisal(betas) / 2 - math.log(2 * distance)))

    def log_z(self, beta: float, log_ratio: float) -> float:
        """log Z from log(E F / E G), where the paired product's F and G are scaled to (0, 1]."""
        return (
            self.size * math.log(2) + log_ratio - beta * (self.offset + self.low + self.width / 2)
        )

    def blank_states(self, rows: int) -> NDArray[Any]:
        return aligned_zeros((rows, len(self.blank)), self.blank.dtype)


def table_chain(energies: Floats, offset: float = 0.0) -> Chain:
    """The chain of any energy function. Bit i of an index into `energies` is site i."""
    return Chain(
        len(energies).bit_length() - 1,
        offset,
        float(energies.min()),
        float(energies.max()),
        float(energies.mean()),
        update_table,
        energies,
        np.zeros(1, np.uint64),
        lambda states: energies[states[:, 0]],
    )


def model_chain(model: Model, low: float, high: float, layout: str | None = None) -> Chain:
    """The chain of a model whose energy lies in [low, high] about its mean over all states.

    `layout` is "table", "dense" or "sparse"; by default the fastest.
    """
    spins, size = model.to_spin(), model.size
    bits = Model(spins.linear, spins.pairs, spins.couplings).to_binary()
    if layout is None:
        dense = 2 * len(model.pairs) > _DENSE_SHARE * size**2
        layout = "table" if size <= _TABLE_SIZE else "dense" if dense else "sparse"
    if layout == "table":
        states = (np.arange(1 << size)[:, None] >> np.arange(size)) & 1
        return table_chain(bits.energy(states), spins.offset)
    width = -(-size // LANES) * LANES
    if layout == "dense":
        matrix = aligned_zeros((size, width), np.float64)
        matrix[:, :size] = coupling_matrix(bits).toarray()
        step: Any = (update_dense, (bits.linear, matrix))
    else:
        step = (update_sparse, (bits.linear, *_padded_rows(bits)))
    update, terms = step
    return Chain(
        size,
        spins.offset,
        low,
        high,
        0.0,
        update,
        terms,
        np.zeros(width),
        lambda states: bits.energy(states[:, :size]),
        2 * len(model.pairs) // size,
    )


def _padded_rows(model: Model) -> tuple[NDArray[np.uint32], NDArray[np.uint32], Floats]:
    """The adjacency, with zero weights to the site itself that fill each row's last group."""
    starts, neighbours, weights = adjacency(model)
    degrees = np.diff(starts)
    lengths = -(-degrees // GROUP) * GROUP
    new_starts = np.concatenate([[0], np.cumsum(lengths)])
    places = np.arange(len(weights)) + np.repeat(new_starts[:-1] - starts[:-1], degrees)
    new_neighbours = np.repeat(np.arange(model.size, dtype=np.uint32), lengths)
    new_weights = np.zeros(new_starts[-1])
    new_neighbours[places], new_weights[places] = neighbours, weights
    return new_starts.astype(np.uint32), new_neighbours, new_weights


class FreshChains:
    """Independent draws, each from a new chain. `steps` counts all the steps executed."""

    def __init__(self, chain: Chain, rng: np.random.Generator, work: Work) -> None:
        self._chain, self._work, self._buffers = chain, work, scratch(rng)
        self._start = chain.energies(chain.blank_states(1))[0]
        self.steps = 0

    def energies(self, betas: Floats, steps: int) -> Floats:
        """The energy after `steps` steps at each of the betas."""
        chain, count = self._chain, len(betas)
        betas = np.pad(betas, (0, -count % LANES), mode="edge")
        rows = LANES * max(1, chain.call_steps // (LANES * max(steps, 8 * len(chain.blank))))
        relax: Callable[[Floats, int], Floats] = self._relax_singly
        if chain.update is update_table and np.ptp(betas) == 0:
            relax = partial(self._relax_in_lanes, _chances(chain, betas[0]))
        energies = [relax(betas[at : at + rows], steps) for at in range(0, len(betas), rows)]
        return np.clip(np.concatenate(energies)[:count], chain.low, chain.high)

    def _relax_singly(self, betas: Floats, steps: int) -> Floats:
        chain, relax = self._chain, _relax(self._chain.update)
        state, energies = chain.blank_states(len(betas)), np.full(len(betas), self._start)
        for now in self._calls(len(betas), steps):
            relax(chain.terms, chain.size, state, betas, energies, now, self._buffers)
        return energies

    def _relax_in_lanes(self, chances: Floats, betas: Floats, steps: int) -> Floats:
        state = self._chain.blank_states(len(betas))
        for now in self._calls(len(betas), steps):
            relax_in_lanes(chances, self._chain.size, state, now, self._buffers[0])
        return self._chain.energies(state)

    def _calls(self, rows: int, steps: int) -> Iterator[int]:
        """The steps of each compiled call, which are counted once it returns."""
        stride = max(1, self._chain.call_steps // rows)
        for done in range(0, steps, stride):
            yield (now := min(stride, steps - done))
            self.steps += now * rows
            self._work.advance(now * rows)


def _chances(chain: Chain, beta: float) -> Floats:
    """P(bit set) after an update of each site in each state of a tabulated chain."""
    states, bits = np.arange(1 << chain.size), 1 << np.arange(chain.size)[:, None]
    return expit(beta * (chain.terms[states & ~bits] - chain.terms[states | bits]))


class ChainPair:
    """Two independent copies of the product of the chains at `betas`, and sums along them.

    A step of a product chain updates a uniformly random site of a uniformly random component. The
    observable is exp(sum_i slopes_i (H_i - anchor)), with the anchor that puts it in (0, 1]; the
    slopes must share a sign. `steps` counts the steps executed by both copies together.
    """

    def __init__(
        self, chain: Chain, betas: Floats, slopes: Floats, rng: np.random.Generator, work: Work
    ) -> None:
        self._chain, self._betas, self._slopes, self._work = chain, betas, slopes, work
        self._state, self._buffers = chain.blank_states(2 * len(betas)), scratch(rng)
        self._sums = np.zeros(3)
        self._blocks = self.steps = 0
        self._refresh()

    def burn_in(self, steps: int) -> None:
        self._run(steps, 1, np.zeros(3))

    def extend(self, blocks: int, block: int) -> tuple[float, float]:
        """Go on to `blocks` blocks of `block` steps in all; return their means' mean and variance.

        The variance is half the mean square difference between the two copies.
        """
        self._run((blocks - self._blocks) * block, block, self._sums)
        self._blocks = blocks
        samples = 2 * blocks * block
        return float(self._sums[TOTAL] / samples), float(self._sums[SQUARES] / (samples * block))

    def _run(self, steps: int, block: int, sums: Floats) -> None:
        chain, stride = self._chain, self._chain.call_steps // 2
        fixed = (chain.terms, chain.size, self._state, self._betas, self._slopes)
        for done in range(0, steps, stride):
            now = min(stride, steps - done)
            _trace(chain.update)(*fixed, self._logs, now, block, done % block, sums, self._buffers)
            self.steps += 2 * now
            self._work.advance(2 * now)
            if self.steps > self._refreshed + chain.call_steps:
                self._refresh()

    def _refresh(self) -> None:
        """Recompute the observable from the states, so that rounding errors cannot pile up."""
        chain = self._chain
        anchor = chain.low if self._slopes.sum() < 0 else chain.high
        self._logs = (chain.energies(self._state).reshape(2, -1) - anchor) @ self._slopes
        self._refreshed = self.steps
