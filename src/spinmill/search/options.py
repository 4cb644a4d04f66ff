"""The declaration of the method `search`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from spinmill.options import Count, MethodOptions, Positive, keywords_of

if TYPE_CHECKING:
    from numpy.random import Generator

    from spinmill.model.model import Model
    from spinmill.results import Optimum


@dataclass(frozen=True, kw_only=True)
class GroundStateSearch(MethodOptions):
    """A search for the lowest state, by annealing, tabu search and recombination.

    Parameters
    ----------
    seconds
        Search for about this long. By default the search takes a few seconds, longer only for a
        very large model, and stops early once many runs have ended at the same best energy.
    target
        Stop on reaching this energy or a lower one, instead of when runs agree.
    keep
        How many of the lowest distinct states `optimize` returns. The search gives the lowest that
        it saw, and lower ones may lie between them.

    Examples
    --------
    >>> import spinmill
    >>> model = spinmill.Model([0.5, 0, 0], [(0, 1), (1, 2)], [-1, 1])
    >>> spinmill.optimize(model, method=spinmill.GroundStateSearch(target=-2.5)).energy
    -2.5
    """

    name = "search"
    label = "Ground state search"

    seconds: Positive | None = None
    target: float | None = None
    keep: Count = 1

    def optimize(self, model: Model, rng: Generator, threads: int) -> Optimum:
        from spinmill.search import ground_state

        return ground_state.optimize(model, rng, threads=threads, **keywords_of(self, "optimize"))
