"""The one form that every heuristic is given."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

Spins = NDArray[np.int8]


class Heuristic(ABC):
    """The paper's heuristic process: a partial state goes in, and a population comes out.

    Attributes
    ----------
    uses_start
        Whether the population depends on the state of a Markov chain.
    nanoseconds
        A nominal cost for each member and free variable, by which work is counted.
    bills
        Whether its owner pays for each call.
    calls, reads
        The calls made so far to the underlying sampler or function, and the states that they cost.
        One population may take several calls.
    populations_past_budget
        The populations that the built-in annealing made in its place, once its budget was spent.
    """

    name: str
    uses_start = False
    nanoseconds = 0.0
    bills = False
    calls = 0
    reads = 0
    populations_past_budget = 0

    @abstractmethod
    def run(self, clamp: Spins, count: int, rng: np.random.Generator, start: Spins | None) -> Spins:
        """Return up to `count` states as spins, of shape (members, variables), that obey `clamp`.

        `clamp` holds 0 for each free variable. `start` is a Markov chain's state, if there is one.
        """
