"""Two optimisers as heuristics: iterated local search, and perturb-and-MAP on top of it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinmill.errors import positive, whole_number
from spinmill.model.model import Model, adjacency, from_spins
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.streams import below, scalar_state

_BATCH_TERMS = 1 << 22  # keeps each compiled call short


def local_search(
    model: Model, count: int, rng: np.random.Generator, kicks: int = 4
) -> NDArray[np.int8]:
    """Return local minima: descend from a random state, then disturb it and descend again.

    There are `kicks` disturbances, and one that ends higher is undone.
    """
    return _local_minima(model, count, rng, whole_number("kicks", kicks, 0), scale=1.0, noise=0.0)


def perturb_and_map(
    model: Model,
    count: int,
    rng: np.random.Generator,
    beta: float,
    kicks: int = 4,
    noise: float = 1,
) -> NDArray[np.int8]:
    """Return `local_search`'s minima of the model with Gumbel noise on each variable's values.

    This is the first-order method of Papandreou and Yuille (2011). With `noise` = 1 it samples
    uncoupled variables exactly.
    """
    kicks = whole_number("kicks", kicks, 0)
    return _local_minima(model, count, rng, kicks, scale=beta, noise=positive("noise", noise))


def _local_minima(
    model: Model, count: int, rng: np.random.Generator, kicks: int, scale: float, noise: float
) -> NDArray[np.int8]:
    """Search `count` copies of `scale` times the model, each with its own noise on the fields."""
    spin_model = model.to_spin()
    graph = adjacency(spin_model)
    stream = scalar_state(rng)
    spins = rng.integers(0, 2, (count, model.size), np.int8) * np.int8(2) - np.int8(1)
    batch = 1 + _BATCH_TERMS // ((model.size + len(graph.weights)) * (kicks + 1))
    for first in range(0, count, batch):
        some = spins[first : first + batch]
        # The difference of two Gumbel variables is logistic, and a field acts on both values.
        shifts = rng.logistic(0, noise / 2, some.shape) if noise else np.zeros(some.shape)
        linear = scale * spin_model.linear + shifts
        _iterated_local_search(some, linear, graph, scale, kicks, stream)
    return from_spins(model, spins)


@kernel
def _iterated_local_search(
    states: Any, linear: Any, graph: Any, scale: float, kicks: int, stream: Any
) -> None:
    """Move each state to a local minimum.

    Parameters
    ----------
    states : int8 (members, variables)
        Spins, which change in place.
    linear : float64 (members, variables)
        Each member's own fields. They are overwritten.
    graph : Adjacency
        The couplings, which count `scale` times.
    stream : uint64 (4,)
        A scalar random state, which advances.
    """
    size = states.shape[1]
    trial = np.empty(size, np.int8)
    trial_fields = np.empty(size)
    for member in range(len(states)):
        best = states[member]
        fields = linear[member]
        for variable in range(size):
            for k in range(graph.starts[variable], graph.starts[variable + 1]):
                fields[variable] += scale * graph.weights[k] * best[graph.neighbours[k]]
        _greedy_descent(best, fields, graph, scale)
        for _ in range(kicks):
            _copy_state(best, fields, trial, trial_fields)
            change = 0.0
            for _ in range(2 + size // 8):  # a kick flips about an eighth of the spins
                change += _flip(trial, trial_fields, below(stream, size), graph, scale)
            if change + _greedy_descent(trial, trial_fields, graph, scale) <= 0:
                _copy_state(trial, trial_fields, best, fields)


@kernel
def _greedy_descent(spins: Any, fields: Any, graph: Any, scale: float) -> float:
    """Flip spins while that lowers the energy, updating `fields`; return the change of energy."""
    change = 0.0
    # Bounded, since rounding in the running fields could make a flat move look downhill forever.
    for _ in range(len(spins) + 1):
        moved = False
        for variable in range(len(spins)):
            if spins[variable] * fields[variable] > 0:
                change += _flip(spins, fields, variable, graph, scale)
                moved = True
        if not moved:
            break
    return change


@inlined
def _flip(spins: Any, fields: Any, variable: int, graph: Any, scale: float) -> float:
    """Flip a spin, update its neighbours' fields, and return the change of energy."""
    step = -2.0 * spins[variable]
    spins[variable] = -spins[variable]
    for k in range(graph.starts[variable], graph.starts[variable + 1]):
        fields[np.uint32(graph.neighbours[k])] += step * scale * graph.weights[k]
    return step * fields[variable]


@inlined
def _copy_state(spins: Any, fields: Any, to_spins: Any, to_fields: Any) -> None:
    for variable in range(len(spins)):
        to_spins[variable] = spins[variable]
        to_fields[variable] = fields[variable]
