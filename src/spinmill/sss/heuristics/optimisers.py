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
    """Local minima: descend from a random state, then `kicks` times disturb it and descend again.

    A kick that ends higher is undone.
    """
    return _minima(model, count, rng, whole_number("kicks", kicks, 0), 1.0, 0.0)


def perturb_and_map(
    model: Model,
    count: int,
    rng: np.random.Generator,
    beta: float,
    kicks: int = 4,
    noise: float = 1,
) -> NDArray[np.int8]:
    """Minima, by `local_search`, of the model with Gumbel noise on each variable's two values.

    This is the first-order method of Papandreou and Yuille (2011). With `noise` = 1 it samples
    uncoupled variables exactly.
    """
    return _minima(
        model, count, rng, whole_number("kicks", kicks, 0), beta, positive("noise", noise)
    )


def _minima(
    model: Model, count: int, rng: np.random.Generator, kicks: int, scale: float, noise: float
) -> NDArray[np.int8]:
    spin_model = model.to_spin()
    graph, stream = adjacency(spin_model), scalar_state(rng)
    spins = rng.integers(0, 2, (count, model.size), np.int8) * np.int8(2) - np.int8(1)
    batch = 1 + _BATCH_TERMS // ((model.size + len(graph.weights)) * (kicks + 1))
    for first in range(0, count, batch):
        some = spins[first : first + batch]
        # The difference of two Gumbel variables is logistic, and a field acts on both values.
        shifts = rng.logistic(0, noise / 2, some.shape) if noise else np.zeros(some.shape)
        _search(some, scale * spin_model.linear + shifts, graph, scale, kicks, stream)
    return from_spins(model, spins)


@inlined
def _flip(spins: Any, fields: Any, variable: int, graph: Any, scale: float) -> float:
    """Flip a spin, and return the change of energy."""
    step = -2.0 * spins[variable]
    spins[variable] = -spins[variable]
    for k in range(graph.starts[variable], graph.starts[variable + 1]):
        fields[np.uint32(graph.neighbours[k])] += step * scale * graph.weights[k]
    return step * fields[variable]


@kernel
def _descend(spins: Any, fields: Any, graph: Any, scale: float) -> float:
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


@kernel
def _search(states: Any, linear: Any, graph: Any, scale: float, kicks: int, stream: Any) -> None:
    size = states.shape[1]
    spins, trial = np.empty(size, np.int8), np.empty(size)
    for member in range(len(states)):
        best, fields = states[member], linear[member]
        for variable in range(size):
            for k in range(graph.starts[variable], graph.starts[variable + 1]):
                fields[variable] += scale * graph.weights[k] * best[graph.neighbours[k]]
        _descend(best, fields, graph, scale)
        for _ in range(kicks):
            for variable in range(size):
                spins[variable], trial[variable] = best[variable], fields[variable]
            change = 0.0
            for _ in range(2 + size // 8):
                change += _flip(spins, trial, below(stream, size), graph, scale)
            if change + _descend(spins, trial, graph, scale) <= 0:
                for variable in range(size):
                    best[variable], fields[variable] = spins[variable], trial[variable]
