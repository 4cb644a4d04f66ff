"""A model's mean-field states: where its weight lies, found without annealing.

Independent runs agree, and are all wrong, when every one of them passes a first-order transition
without noticing. Mean-field theory can jump straight to the ordered phase, and it proves a lower
bound on the weight that lies there. The same states give annealing a reference to start from.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from spinmill.costs.engine import MEAN_FIELD_PER_SPIN, MEAN_FIELD_PER_TERM
from spinmill.model.model import Model, adjacency, coupling_matrix, field_bounds
from spinmill.simd.compiling import kernel
from spinmill.simd.elementary import LOG2_E, exp2
from spinmill.simd.vectors import convert, fma, load, splat, store, where
from spinmill.work import Work

Reals = NDArray[np.float64]

STARTS_AT_ONCE = 16
_POWER_STEPS = 40
_MEAN_FIELD_SWEEPS = 30
_HELD_SWEEPS = 6
# With fewer states than this due in a basin, finding none there could be chance.
_FEWEST_EXPECTED = 10
# A basin counts as missed if it holds this many times fewer states than its weight calls for.
_SHORTFALL = 8


class Basins(NamedTuple):
    """Mean spins of shape (variable, basin), and each basin's log weight, or a bound on it."""

    means: Reals
    log_weights: Reals

    @classmethod
    def joined(cls, parts: Sequence["Basins"]) -> "Basins":
        return cls(*map(np.hstack, zip(*parts, strict=True)))

    def heaviest(self, count: int) -> Reals:
        """Return the means of at most `count` distinct basins, the heaviest first."""
        _, distinct = np.unique(-self.log_weights.round(3), return_index=True)
        return self.means[:, distinct[:count]]


def mean_field_cost(model: Model) -> float:
    """Return what relaxing `STARTS_AT_ONCE` starts costs."""
    sweep = MEAN_FIELD_PER_SPIN * model.size + MEAN_FIELD_PER_TERM * 2 * len(model.pairs)
    return sweep * _MEAN_FIELD_SWEEPS * STARTS_AT_ONCE


def find_basins(
    model: Model, beta: float, rng: np.random.Generator, work: Work, starts: int = STARTS_AT_ONCE
) -> Basins:
    """Return mean-field states of a spin model, from its softest modes and then random starts."""
    random = rng.choice([-1.0, 1.0], (model.size, (starts - STARTS_AT_ONCE) // 2))
    signs = np.hstack([softest_modes(model, beta, rng, work), random, -random])
    return relaxed(model, beta, signs, work)


def softest_modes(model: Model, beta: float, rng: np.random.Generator, work: Work) -> Reals:
    """Return signs of random vectors drawn towards the couplings' softest modes, with mirrors."""
    starts, neighbours, weights = adjacency(model)
    largest = abs(coupling_matrix(model)).sum(axis=1).max(initial=0) or 1
    attractions = (starts, neighbours, weights / largest * -math.copysign(1, beta))
    shape = (model.size, STARTS_AT_ONCE)
    modes = rng.normal(size=shape)
    # The first quarter only finds the spectrum's radius. Shifting by it puts the softest on top.
    radius = np.zeros(STARTS_AT_ONCE)
    for step in range(_POWER_STEPS):
        if step == _POWER_STEPS // 4:
            radius = np.linalg.norm(_product(modes, *attractions), axis=0)
            modes = rng.normal(size=shape)
        modes = _product(modes, *attractions) + radius * modes
        modes /= np.maximum(np.sqrt(np.einsum("vk,vk->k", modes, modes)), 1e-300)
        work.advance(0)
    signs = np.sign(modes[:, : STARTS_AT_ONCE // 2])
    signs[:, 0] = 1
    return np.hstack([signs, -signs])


def explore(
    model: Model, beta: float, basins: Basins, steps: int, tries: int, work: Work
) -> Basins:
    """Return the basins with those that lie one influential variable away from them.

    A hidden unit of a Boltzmann machine can own a well that no random start falls into. So each of
    the `tries` most strongly coupled variables is held reversed while the others settle, and then
    let go. The `steps` start in turn from the most often reached and from the heaviest basin
    that none has started from: a wide basin borders on many wells, however light it is.
    """
    influential = np.argsort(-field_bounds(model), kind="stable")[:tries]
    used: list[Reals] = []
    for step in range(steps):
        _, kind, counts = np.unique(
            basins.log_weights.round(2), return_inverse=True, return_counts=True
        )
        merit = basins.log_weights if step % 2 else counts[kind]
        candidates = (basins.means[:, number] for number in np.argsort(-merit, kind="stable"))
        new = (means for means in candidates if all(abs(means - old).max() > 1 for old in used))
        if (start := next(new, None)) is None:
            break
        used.append(start)
        starts = np.repeat(start[:, None], len(influential), axis=1)
        starts[influential, np.arange(len(influential))] = np.where(start[influential] > 0, -1, 1)
        basins = Basins.joined([basins, relaxed(model, beta, starts, work, influential)])
    return basins


def relaxed(
    model: Model, beta: float, signs: NDArray[Any], work: Work, held: NDArray[Any] | None = None
) -> Basins:
    """Return the mean-field state reached from each column of `signs`.

    `held` names a variable for each column, which keeps its value through the first sweeps.
    The bounds are Gibbs and Bogoliubov's, and omit the model's offset.
    """
    all_means, energies = [], []
    for first in range(0, signs.shape[1], STARTS_AT_ONCE):
        columns = np.arange(first, first + STARTS_AT_ONCE)
        means = np.ascontiguousarray(signs.take(columns, axis=1, mode="wrap"), np.float64)
        none = np.full(STARTS_AT_ONCE, -1)
        at_first = none if held is None else held.take(columns, mode="wrap")
        for sweep in range(_MEAN_FIELD_SWEEPS):
            holding = at_first if sweep < _HELD_SWEEPS else none
            _relax(means, *adjacency(model), model.linear, beta, holding)
            work.advance(0)
        fields = model.linear[:, None] + _product(means, *adjacency(model)) / 2
        all_means.append(means)
        energies.append((means * fields).sum(axis=0))
    means = np.hstack(all_means)
    entropies = (special.entr((1 + means) / 2) + special.entr((1 - means) / 2)).sum(axis=0)
    return Basins(means, entropies - beta * np.concatenate(energies))


def missed_share(basins: Basins, log_z: float, spins: NDArray[np.int8]) -> float:
    """Return the weight of the heaviest basin that `spins` miss, as a share of Z, at most 1."""
    shares = np.exp(np.minimum(basins.log_weights - log_z, 0))
    heavy = shares * len(spins) > _FEWEST_EXPECTED
    if not heavy.any():
        return 0.0
    means = basins.means[:, heavy]
    shares = shares[heavy]
    # By Cantelli's inequality, nine in ten states of a mean field overlap it at least this much.
    squares = means**2
    least = squares.sum(axis=0) - 3 * np.sqrt((squares * (1 - squares)).sum(axis=0)) - 1e-3
    reached = (spins @ means >= least).mean(axis=0)
    return float(shares[reached * _SHORTFALL < shares].max(initial=0))


@kernel
def _product(columns: Reals, starts: Any, neighbours: Any, weights: Any) -> Reals:
    """The coupling matrix times `columns`, which has the shape (variable, `STARTS_AT_ONCE`)."""
    product = np.empty_like(columns)
    for i in range(len(columns)):
        total = splat(0.0, STARTS_AT_ONCE)
        for k in range(starts[i], starts[i + 1]):
            other = load(columns, neighbours[k] * STARTS_AT_ONCE, STARTS_AT_ONCE)
            total = fma(other, weights[k], total)
        store(product, i * STARTS_AT_ONCE, total)
    return product


@kernel
def _relax(
    means: Reals, starts: Any, neighbours: Any, weights: Any, linear: Reals, beta: float, held: Any
) -> None:
    """One sweep of m = tanh(-beta field) over `means`, of shape (variable, `STARTS_AT_ONCE`).

    In column k, the variable `held[k]` keeps its mean.
    """
    for i in range(len(linear)):
        field = splat(linear[i], STARTS_AT_ONCE)
        for k in range(starts[i], starts[i + 1]):
            other = load(means, neighbours[k] * STARTS_AT_ONCE, STARTS_AT_ONCE)
            field = fma(other, weights[k], field)
        odds = exp2(convert(field * beta * (2 * LOG2_E), np.float32))
        before = load(means, i * STARTS_AT_ONCE, STARTS_AT_ONCE)
        after = 2.0 / (convert(odds, np.float64) + 1.0) - 1.0
        store(means, i * STARTS_AT_ONCE, where(load(held, 0, STARTS_AT_ONCE) == i, before, after))
