"""Certain bounds on log Z, for models too wide for an exact answer.

The main one is weighted mini-bucket elimination (Liu and Ihler, 2011), which also gives a proposal
whose importance weights cannot exceed the bound (Liu, Fisher and Ihler, 2015). Every function here
takes a model of spins, with no offset, at beta 1. docs/theory/certified.md has the proofs.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.special import entr

from spinmill.exact.bounds_kernels import (
    PROBABILITY_BITS,
    add_energies,
    backward_pass,
    draw_from_proposal,
    forward_pass,
    write_thresholds,
)
from spinmill.exact.bounds_layout import MiniBucketLayout
from spinmill.model.model import Model, coupling_matrix, total_weight
from spinmill.simd.doubles import LANES
from spinmill.simd.vectors import aligned_zeros
from spinmill.work import Work

Floats = NDArray[np.float64]

_EIGENVALUE_MARGIN = 1e-9  # relative; a dense solver's error is about size * 1e-16
_ENTRIES_PER_CALL = 1 << 22  # some tens of milliseconds
_LEAST_WEIGHT = 1e-4  # a mini-bucket's sum is then within 1e-4 log 2 of a maximum
_LEAST_MARGINAL = 1e-30  # keeps the logarithm of an impossible state finite
# After a round that lowers the bound the step grows a little, and after one that fails it halves.
_FIRST_STEP = 0.5
_STEP_GROWTH = 1.2
_LARGEST_STEP = 20.0  # which keeps every weight within the range of a float


def rounding_margin(operations: float, magnitude: float) -> float:
    """Return a bound on the error of so many float64 operations on numbers up to `magnitude`.

    Each is allowed 32 rounding errors, several times what the vector exp and log make.
    """
    return 2.0**-48 * operations * magnitude


def sum_margin(model: Model) -> float:
    """Return a bound on the rounding error of an energy or an entropy of this model."""
    return rounding_margin(model.size + len(model.pairs), total_weight(model) + model.size)


def energy_deviation(model: Model) -> float:
    """Return the standard deviation of the energy over all states. No square overflows."""
    return float(linalg.norm(np.concatenate([model.linear, model.couplings])))


def mean_field_bound(model: Model, rounds: int, rng: np.random.Generator) -> float:
    """Return a lower bound on log Z: entropy less mean energy, of a law of independent spins.

    That holds for any such law (Gibbs' inequality). The rounds only look for a good one.
    """
    couplings = coupling_matrix(model)
    means = rng.uniform(-0.1, 0.1, model.size)
    # Cooling from where the fields are weak finds a far better optimum than starting cold does.
    typical_field = energy_deviation(model) * math.sqrt(2 / model.size)
    betas = np.geomspace(0.5, 8, rounds - rounds // 4) / max(typical_field, 0.5)
    for beta in np.append(np.minimum(betas, 1), np.ones(rounds // 4)):
        # Updating all spins at once would oscillate, so half of them keep their value.
        updated = np.tanh(-beta * (model.linear + couplings @ means))
        means = np.where(rng.random(model.size) < 0.5, updated, means)
    energy = means @ (model.linear + couplings @ means / 2)
    entropy = (entr((1 + means) / 2) + entr((1 - means) / 2)).sum()
    return max(float(entropy - energy), model.size * math.log(2)) - sum_margin(model)


def strongest_field_bound(model: Model) -> float:
    """Return an upper bound on log Z, by summing out each spin in the strongest field it can feel.

    Each coupling counts at the first of its two spins.
    """
    fields = abs(model.linear) + np.bincount(model.pairs[:, 0], abs(model.couplings), model.size)
    return float(np.logaddexp(fields, -fields).sum()) + sum_margin(model)


def gaussian_integral_bound(model: Model) -> float:
    """Return an upper bound on log Z, by comparing the sum over states with a Gaussian integral.

    This is a form of Wainwright and Jordan's log-determinant bound. It takes cubic time.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(coupling_matrix(model).toarray())
    scale = max(float(abs(eigenvalues).max()), 1.0)
    # The solver is exact for couplings that differ from these by far less than this.
    eigenvalues -= _EIGENVALUE_MARGIN * scale
    fields = eigenvectors.T @ model.linear
    # Any c that makes J + c I positive gives a bound, so the best on a grid is taken.
    gaps = np.geomspace(1e-3, 1e2, 200) * max(scale, float(abs(fields).max()))
    diagonals = gaps - eigenvalues[0]
    curvatures = eigenvalues + diagonals[:, None]
    half_sides = np.minimum(1, np.sqrt(3 / diagonals))
    terms = [
        model.size * diagonals * (1 / 2 + half_sides**2 / 6),
        -model.size * np.log(2 * half_sides),
        np.log(2 * math.pi / curvatures).sum(axis=1) / 2,
        (fields / curvatures) @ fields / 2,
    ]
    log_bounds = np.sum(terms, axis=0) + _EIGENVALUE_MARGIN * np.abs(terms).sum(axis=0)
    return float(log_bounds.min())


class WeightedMiniBuckets:
    """An upper bound on log Z by Hölder's inequality, which `tighten` lowers.

    Each mini-bucket has a weight, and a table called its shift. The bound holds whenever a bucket's
    weights are positive and sum to 1, and its shifts sum to the variable's own term.

    Attributes
    ----------
    log_bound
        The bound, with its margin for rounding.
    """

    def __init__(self, model: Model, layout: MiniBucketLayout, work: Work) -> None:
        self.model = model
        self.layout = layout
        self._work = work
        sizes = np.diff(layout.message_starts)
        self._final_messages = layout.message_starts[:-1][sizes == 1]
        self._tables = np.zeros(layout.message_starts[-1] + LANES)
        self._log_odds = np.zeros(sizes.sum() + LANES)
        self._scratch = aligned_zeros((2, sizes.max() + LANES), np.float64)
        self._shift_entries = slice(4 * len(model.pairs), layout.message_starts[0])

        # For each entry of a shift: its mini-bucket, and a number that it shares with the same
        # entry of the bucket's other shifts.
        starts, halves, _ = layout.inputs[layout.input_starts[:-1]].T
        starts = starts - self._shift_entries.start
        self._owners = np.repeat(np.arange(len(sizes)), 2 * halves)
        places = np.arange(len(self._owners)) - starts[self._owners]
        _, first_of_bucket = np.unique(layout.variables, return_index=True)
        self._groups = starts[first_of_bucket[layout.variables]][self._owners] + places
        spins = np.where(places < halves[self._owners], -1.0, 1.0)
        self._own_terms = -model.linear[layout.variables[self._owners]] * spins

        self.weights, self.shifts = self._made_valid(np.ones(len(sizes)), np.zeros(len(places)))
        self.log_bound = self._forward(self.weights, self.shifts)

    def tighten(self, rounds: int) -> None:
        """Lower the bound, by moving a bucket's marginals and its entropies towards each other."""
        if len(self.weights) == self.model.size:
            return  # no bucket is split, so the bound is exact
        step = _FIRST_STEP
        is_current = True
        for _ in range(rounds):
            if is_current:
                weight_direction, shift_direction = self._directions()
            weights, shifts = self._made_valid(
                self.weights * np.exp(step * weight_direction), self.shifts + step * shift_direction
            )
            log_bound = self._forward(weights, shifts)
            is_current = log_bound < self.log_bound
            if is_current:
                self.weights = weights
                self.shifts = shifts
                self.log_bound = log_bound
            step = min(step * _STEP_GROWTH, _LARGEST_STEP) if is_current else step / 2
        if not is_current:
            self._forward(self.weights, self.shifts)

    def proposal(self) -> "MiniBucketProposal":
        """Return the law that draws each spin from a mixture of its mini-buckets' conditionals."""
        # Each threshold is rounded by up to a half. Keeping this many units at both ends makes sure
        # that rounding lowers no probability by more than the known factor `kept`.
        floor = int(np.bincount(self.layout.variables).max())
        kept = 1 - 2 * floor * 2.0**-PROBABILITY_BITS
        scales = self.weights * kept * 2.0**PROBABILITY_BITS
        thresholds = np.empty(len(self._log_odds), np.int32)
        for first, end in self._calls():
            write_thresholds(self.layout, scales, self._log_odds, thresholds, first, end)
        log_largest = self.log_bound - self.model.size * math.log(kept) + sum_margin(self.model)
        return MiniBucketProposal(self.model, self.layout, thresholds, floor, log_largest)

    def _calls(self, backwards: bool = False) -> Iterator[tuple[int, int]]:
        """Yield ranges of mini-buckets, each short enough for one compiled call."""
        starts = self.layout.message_starts
        cuts = np.searchsorted(starts, np.arange(starts[0], starts[-1], _ENTRIES_PER_CALL))
        ranges = list(pairwise([*cuts.tolist(), len(starts) - 1]))
        for first, end in reversed(ranges) if backwards else ranges:
            yield first, end
            self._work.advance(0)

    def _made_valid(self, weights: Floats, shifts: Floats) -> tuple[Floats, Floats]:
        """Return the weights and shifts, corrected so that each bucket's have the right sums."""
        variables = self.layout.variables
        weights = np.maximum(weights / np.bincount(variables, weights)[variables], _LEAST_WEIGHT)
        weights /= np.bincount(variables, weights)[variables]
        missing = self._own_terms - np.bincount(self._groups, shifts)[self._groups]
        return weights, shifts + weights[self._owners] * missing

    def _forward(self, weights: Floats, shifts: Floats) -> float:
        """Eliminate all variables, and return the bound."""
        coupling_tables = np.outer(self.model.couplings, [-1, 1, 1, -1]).ravel()
        self._tables[: self._shift_entries.start] = coupling_tables
        self._tables[self._shift_entries] = shifts
        for first, end in self._calls():
            forward_pass(
                self.layout, weights, self._tables, self._log_odds, self._scratch, first, end
            )
        magnitude = total_weight(self.model) + self.model.size + abs(shifts).sum()
        margin = rounding_margin(len(self.layout.inputs) + len(weights), magnitude)
        return float(self._tables[self._final_messages].sum() + margin)

    def _directions(self) -> tuple[Floats, Floats]:
        """Return changes of the log weights and of the shifts that lower the latest bound."""
        entropies = np.empty(len(self.weights))
        for first, end in self._calls(backwards=True):
            backward_pass(
                self.layout, self._tables, self._log_odds, entropies, self._scratch, first, end
            )
        # Where fields are weak, log 2 less the entropy goes as 1 / weight**2. So this step would
        # make a bucket's entropies equal, which they are at the optimum.
        weight_direction = np.log(np.maximum(math.log(2) - entropies, 1e-12)) / 2
        variables = self.layout.variables
        weight_direction -= np.bincount(variables, self.weights * weight_direction)[variables]
        log_marginals = np.log(np.maximum(self._tables[self._shift_entries], _LEAST_MARGINAL))
        weights = self.weights[self._owners]
        log_average = np.bincount(self._groups, weights * log_marginals)[self._groups]
        return weight_direction, weights * (log_average - log_marginals)


class MiniBucketProposal:
    """A law q of all states, with exp(-E) / q at most exp(`log_largest_weight`)."""

    def __init__(
        self,
        model: Model,
        layout: MiniBucketLayout,
        thresholds: NDArray[np.int32],
        floor: int,
        log_largest_weight: float,
    ) -> None:
        self.layout = layout
        self.log_largest_weight = log_largest_weight
        self._model = model
        self._thresholds = thresholds
        self._floor = floor

    def draw(self, count: int, rng: np.random.Generator) -> tuple[NDArray[np.uint8], Floats]:
        """Return independent states, as bits of shape (variables, count), and their log weights."""
        model = self._model
        words = rng.integers(1 << 64, size=(model.size * count + 1) // 2, dtype=np.uint64)
        random = words.view(np.int32)[: model.size * count].reshape(model.size, count)
        random &= (1 << PROBABILITY_BITS) - 1
        bits = np.empty((model.size, count), np.uint8)
        log_q = np.zeros(count)
        draw_from_proposal(self.layout, self._thresholds, self._floor, random, bits, log_q)
        energies = np.zeros(count)
        add_energies(model.linear, model.pairs, model.couplings, bits, energies)
        return bits, -energies - log_q
