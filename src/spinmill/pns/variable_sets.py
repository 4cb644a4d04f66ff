"""Partial neighbor sets for a model: the variables that may flip (Section 5)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.pns.choices import shuffle_front
from spinmill.simd.methods import compiled_methods
from spinmill.simd.streams import below
from spinmill.simd.vectors import aligned_zeros


@compiled_methods
class VariableSets(NamedTuple):
    """The current set, which is the first `size` of `members`. The arrays change in place.

    Attributes
    ----------
    members
        Shape (variable,).
    positions
        Each variable's position in the set, or -1 if it is outside. It may be padded with -1.
    random
        Whether each set is drawn afresh. A systematic set starts where the last one ended, and
        wraps round from the last variable to the first.
    """

    members: NDArray[np.int32]
    positions: NDArray[np.int32]
    size: int
    random: bool

    def replace_members(self, rng_state: NDArray[np.uint64]) -> None:
        """Make the next set the current one."""
        members = self.members
        for position in range(self.size):
            self.positions[members[position]] = -1
        if self.random:
            shuffle_front(members, len(members), self.size, rng_state)
        else:
            variable = members[self.size - 1]
            for position in range(self.size):
                variable = variable + 1 if variable + 1 < len(members) else 0
                members[position] = variable
        for position in range(self.size):
            self.positions[members[position]] = position

    def uniform_member(self, rng_state: NDArray[np.uint64]) -> int:
        return self.members[below(rng_state, self.size)]


def variable_sets(variables: int, padded: int, size: int, random: bool) -> VariableSets:
    """Return sets at the last `size` variables, so that the next systematic one starts at 0."""
    members = np.roll(np.arange(variables, dtype=np.int32), size)
    positions = aligned_zeros(padded, np.int32)
    positions[:] = -1
    positions[members[:size]] = np.arange(size)
    return VariableSets(members, positions, size, random)
