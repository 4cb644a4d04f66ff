"""The lowest distinct states that a search has seen."""

import numpy as np
from numpy.typing import NDArray


class LowestStates:
    """At most `count` distinct states with their energies, lowest first."""

    def __init__(self, count: int, size: int) -> None:
        self.count = count
        self.states = np.empty((0, size), np.int8)
        self.energies = np.empty(0)

    def offer(self, states: NDArray[np.int8], energies: NDArray[np.float64]) -> None:
        """Take in those of some states that belong in the list. Of equals, the earlier stays."""
        if len(self.energies) == self.count:
            low = energies < self.energies[-1]
            states = states[low]
            energies = energies[low]
        states = np.concatenate([self.states, states])
        energies = np.concatenate([self.energies, energies])
        rows: dict[bytes, int] = {}
        for row in np.argsort(energies, kind="stable").tolist():
            if len(rows) < self.count:
                rows.setdefault(states[row].tobytes(), row)
        self.states = states[list(rows.values())]
        self.energies = energies[list(rows.values())]
