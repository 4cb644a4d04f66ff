"""What an elimination order is, and the rules that build one.

Eliminating a variable joins all its remaining neighbours, which are its *scope*, and leaves a table
with an entry for each of their states. The *width* of an order is the size of its largest scope.
"""

import sys
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

MAX_WIDTH = 30  # a table over this many variables takes 8 GiB
# Added to a key, this puts a variable behind all those on the front of the growing region.
OFF_THE_FRONT = 2.0 * MAX_WIDTH
_LARGEST_INTERPRETED = 60_000  # variables and pairs


class EliminationOrder(NamedTuple):
    """Variables in order of elimination, with the sums of their tables' and scopes' sizes."""

    variables: NDArray[np.int32]
    width: int
    entries: int
    scope_total: int


class GreedyRule(NamedTuple):
    """Which variable goes next.

    With `low_degree` 0, it is the one that adds the fewest edges (min-fill), a count that `noise`
    blurs. Above 0, variables with at most `low_degree` neighbours go first, and then a single
    region grows, always by the variable that widens its front least. That suits lattices, where
    min-fill opens many regions whose fronts are long once they meet. Below 0, the model's own order
    is kept, which often follows a structure that no greedy rule sees.

    Each variable's *priority* is added to its count, and the lowest sum goes first. Priorities
    below 1 only break ties. With `low_degree` at `MAX_WIDTH` no region grows, and the rule is
    min-degree.
    """

    low_degree: int
    noise: float


def interpreter_is_quicker(size: int, pairs: NDArray[np.int32]) -> bool:
    """Return whether plain Python would plan this graph sooner than numba could start.

    The plain and the compiled code give the same plan, so this choice changes no result.
    """
    return "numba" not in sys.modules and size + len(pairs) <= _LARGEST_INTERPRETED
