"""The declaration of the method `exact`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from spinmill.options import Count, MethodOptions, OnlyFor, Positive, keywords_of

if TYPE_CHECKING:
    from numpy.random import Generator

    from spinmill.model.model import Model
    from spinmill.results import Draws, LogZ, Optimum
    from spinmill.stats.observables import Curves, ScanRequest


@dataclass(frozen=True, kw_only=True)
class Exact(MethodOptions):
    """Exact answers, by enumeration or variable elimination, whichever is quicker.

    The time and memory are predicted first, and work beyond the limits is refused.

    Parameters
    ----------
    seconds
        Refuse work that is predicted to take more CPU time than this. By default 600.
    gigabytes
        Use no more memory than this. Tables that need more are made smaller by conditioning on
        some variables, or kept in temporary files, which takes longer.
    keep
        How many of the lowest distinct states `optimize` returns.
    draws
        The draws at each beta of a `scan`, for the quantities that cannot be exact. By default
        about 10,000, and fewer above 2000 variables.

    Examples
    --------
    >>> import spinmill
    >>> model = spinmill.Model([0.5, 0, 0], [(0, 1), (1, 2)], [-1, 1])
    >>> method = spinmill.Exact(gigabytes=1)
    >>> spinmill.log_z(model, 0.5, method).status
    'exact'
    """

    name = "exact"
    label = "Exact"
    runs_by_default = True

    seconds: Positive | None = None
    gigabytes: Positive = 4.0
    keep: Annotated[Count, OnlyFor("optimize")] = 1
    draws: Annotated[Count | None, OnlyFor("scan")] = None

    def log_z(self, model: Model, beta: float, rng: Generator, threads: int) -> LogZ:
        from spinmill.exact import solve

        return solve.log_z(
            model, beta, rng, threads=threads, small_in_numpy=True, **keywords_of(self, "log_z")
        )

    def sample(
        self, model: Model, beta: float, draws: int, chains: int, rng: Generator, threads: int
    ) -> Draws:
        from spinmill.exact import solve

        options = keywords_of(self, "sample")
        return solve.sample(
            model,
            beta,
            rng,
            draws=draws,
            chains=chains,
            threads=threads,
            small_in_numpy=True,
            **options,
        )

    def optimize(self, model: Model, rng: Generator, threads: int) -> Optimum:
        from spinmill.exact import solve

        return solve.optimize(
            model, rng, threads=threads, small_in_numpy=True, **keywords_of(self, "optimize")
        )

    def scan(self, model: Model, request: ScanRequest, rng: Generator, threads: int) -> Curves:
        from spinmill.exact import scans

        return scans.scan(model, request, self, rng, threads)
