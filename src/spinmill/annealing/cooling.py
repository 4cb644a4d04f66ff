"""An annealing schedule for optimisation, fitted to the model's own energy scales."""

import math

import numpy as np
from numpy.typing import NDArray

from spinmill.errors import whole_number
from spinmill.model.model import Model, adjacency, from_spins
from spinmill.seeds import random_stream
from spinmill.simd.compiling import kernel

# A flip that costs g goes from common to rare as beta * g crosses this range.
_FREEZING = (2.0, 10.0)
_DESCENT_SWEEPS = 32
_ROUNDING = 1e-15  # a field this small beside its own terms is a zero
_SMALLEST_GAP = 1e-290  # keeps beta finite


def default_betas(model: Model, sweeps: int) -> NDArray[np.float64]:
    """One rising beta per sweep, spent where the model's variables freeze.

    The scales come from the costs of single flips at a local minimum. Unlike the weights, these
    are right for penalty terms, which mostly cancel. Each variable draws an equal share of the
    sweeps to its own range of beta, so none are wasted between scales that lie far apart. The
    last sweep is cold enough to leave no variable excited.
    """
    sweeps = whole_number("sweeps", sweeps, minimum=0)
    gaps = _flip_gaps(model)
    scales = np.quantile(-np.log(gaps), (np.arange(128) + 0.5) / 128, method="inverted_cdf")
    knots = np.sort(np.add.outer(scales, np.log(np.geomspace(*_FREEZING, 32))), axis=None)
    betas = np.exp(np.interp(np.linspace(0, 1, sweeps), np.linspace(0, 1, len(knots)), knots))
    betas[-1:] = (_FREEZING[1] + math.log(len(gaps))) / gaps.min()
    return np.maximum.accumulate(betas)


def _flip_gaps(model: Model) -> NDArray[np.float64]:
    """The costs of the flips that cost anything, at one fixed local minimum; [1] if none does."""
    start = from_spins(model, random_stream(0).choice([-1, 1], model.size))
    gaps = greedy_descent(model, start)
    return np.maximum(gaps[gaps > 0], _SMALLEST_GAP) if gaps.any() else np.ones(1)


def greedy_descent(model: Model, state: NDArray[np.int8]) -> NDArray[np.float64]:
    """Move a state downhill, in place, towards a local minimum. Returns what each flip costs."""
    low = -1 if model.vartype == "SPIN" else 0
    gaps = np.zeros(model.size)
    for _ in range(_DESCENT_SWEEPS):
        if not _greedy_sweep(model.linear, *adjacency(model), low, state, gaps):
            break
    return gaps


@kernel
def _greedy_sweep(
    linear: NDArray[np.float64],
    starts: NDArray[np.int64],
    neighbours: NDArray[np.int32],
    weights: NDArray[np.float64],
    low: int,
    values: NDArray[np.int8],
    gaps: NDArray[np.float64],
) -> bool:
    """Give each of `values` its better value in turn, and note in `gaps` what a flip would cost.

    The values are `low` and 1. Returns whether any changed.
    """
    moved = False
    for variable in range(len(values)):
        field = linear[variable]
        magnitude = abs(field)
        for at in range(starts[variable], starts[variable + 1]):
            term = weights[at] * values[neighbours[at]]
            field += term
            magnitude += abs(term)
        gaps[variable] = 0.0
        if abs(field) > _ROUNDING * magnitude:
            gaps[variable] = (1 - low) * abs(field)
            best = low if field > 0 else 1
            moved |= best != values[variable]
            values[variable] = best
    return moved
