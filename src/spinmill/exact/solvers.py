"""What every exact algorithm offers, once it has been given a model's log weights and a task.

The tasks are "log_z", "sample" (draws and marginals), "averages" (those and the energy's variance),
"optimize" (one heaviest state) and "lowest" (any number of them).

States are bits, whatever the model's own values are.
"""

import heapq
from collections.abc import Callable
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from spinmill.exact.log_weights import LogWeights


class BitMarginals(NamedTuple):
    """The probability that each variable's bit is 1, and that both bits of each pair are."""

    single: NDArray[np.float64]
    pair: NDArray[np.float64]


class ExactSolver(Protocol):
    """A solved model."""

    log_z: float

    def marginals(self) -> BitMarginals:
        """Return the marginals of the variables and of the pairs."""

    def draw(self, count: int, rng: np.random.Generator) -> NDArray[np.int8]:
        """Return independent states, of shape (count, variables)."""

    def heaviest(self, count: int) -> NDArray[np.int8]:
        """Return the `count` heaviest states, heaviest first, or all if there are fewer."""


@runtime_checkable
class EliminatingSolver(ExactSolver, Protocol):
    """The solver of the task "averages"."""

    def variance(self, terms: LogWeights) -> float:
        """Return the variance of the sum of other terms on the same graph."""


Tracer = Callable[[NDArray[np.bool_]], tuple[NDArray[np.int8], NDArray[np.float64]]]


def heaviest_by_departures(trace: Tracer, size: int, count: int) -> NDArray[np.int8]:
    """List the heaviest states of a bucket tree, by Lawler's method (Management Science 18, 1972).

    Going from the last bucket to the first and taking the better value in each gives the heaviest
    state. Any other state departs from the better value in some buckets, and is lighter by the sum
    of what those departures lose. So each state in the list adds one departure, further on, to a
    state earlier in the list.

    `trace` takes a flag for each bucket that is to depart. It returns the state, and the log weight
    that a departure from it would lose in each bucket.
    """
    states: list[NDArray[np.int8]] = []
    waiting: list[tuple[float, tuple[int, ...]]] = [(0.0, ())]
    while waiting and len(states) < count:
        loss, departures = heapq.heappop(waiting)
        departs = np.zeros(size, np.bool_)
        departs[list(departures)] = True
        state, losses = trace(departs)
        states.append(state)
        further = losses[: departures[-1] if departures else size]
        for bucket in np.argsort(further, kind="stable")[: count - len(states)].tolist():
            heapq.heappush(waiting, (loss + further[bucket], (*departures, bucket)))
        if len(waiting) > 4 * count:
            waiting = heapq.nsmallest(count, waiting)
    return np.array(states)
