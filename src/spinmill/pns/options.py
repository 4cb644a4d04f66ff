"""The declarations of the methods `metropolis`, `rejection-free` and `pns`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from spinmill.options import Count, MethodOptions, Positive, WholeNumber, keywords_of

if TYPE_CHECKING:
    from numpy.random import Generator

    from spinmill.model.model import Model
    from spinmill.results import Draws


@dataclass(frozen=True, kw_only=True)
class Metropolis(MethodOptions):
    """Metropolis chains from uniform starts, each step proposing to flip a random variable.

    Parameters
    ----------
    thin
        Steps between draws. These are steps of the Metropolis chain. By default they double from
        one sweep until pilot draws are nearly uncorrelated, or the budget is reached.
    warmup
        Steps before the first draw. By default a quarter of those that follow, and at least 100
        sweeps.
    seconds
        The budget for choosing `thin`. By default counted work worth about 5 seconds.

    Examples
    --------
    >>> import spinmill
    >>> model = spinmill.Model([0.5, 0, 0], [(0, 1), (1, 2)], [-1, 1])
    >>> method = spinmill.Metropolis(thin=30)
    >>> spinmill.sample(model, 0.5, method, draws=500)["state"].shape
    (4, 500, 3)
    """

    name = "metropolis"
    label = "Metropolis"
    runs_by_default = True

    thin: Count | None = None
    warmup: WholeNumber | None = None
    seconds: Positive | None = None

    def sample(
        self, model: Model, beta: float, draws: int, chains: int, rng: Generator, threads: int
    ) -> Draws:
        from spinmill.pns import sampling

        options = keywords_of(self, "sample")
        return sampling.sample_metropolis(
            model, beta, rng, draws=draws, chains=chains, threads=threads, **options
        )


@dataclass(frozen=True, kw_only=True)
class RejectionFree(MethodOptions):
    """The Metropolis chain, simulated from jump to jump, so that rejections cost nothing.

    Parameters
    ----------
    thin
        Steps between draws. These are steps of the Metropolis chain. By default they double from
        one sweep until pilot draws are nearly uncorrelated, or the budget is reached.
    warmup
        Steps before the first draw. By default a quarter of those that follow, and at least 100
        sweeps.
    seconds
        The budget for choosing `thin`. By default counted work worth about 5 seconds.
    lanes
        The lanes of the device whose cycles are reported. By default one for each variable.
    switch_cycles
        The device's cycles for changing which variables it holds.
    bits
        The width of the device's integer weights. By default they are exact.

    Examples
    --------
    >>> import spinmill
    >>> model = spinmill.Model([0.5, 0, 0], [(0, 1), (1, 2)], [-1, 1])
    >>> method = spinmill.RejectionFree(thin=30)
    >>> spinmill.sample(model, 0.5, method, draws=500)["state"].shape
    (4, 500, 3)
    """

    name = "rejection-free"
    label = "Rejection-free"
    runs_by_default = True

    thin: Count | None = None
    warmup: WholeNumber | None = None
    seconds: Positive | None = None
    lanes: Count | None = None
    switch_cycles: WholeNumber = 0
    bits: Count | None = None

    def sample(
        self, model: Model, beta: float, draws: int, chains: int, rng: Generator, threads: int
    ) -> Draws:
        from spinmill.pns import sampling

        options = keywords_of(self, "sample")
        return sampling.sample_rejection_free(
            model, beta, rng, draws=draws, chains=chains, threads=threads, **options
        )


@dataclass(frozen=True, kw_only=True)
class PartialNeighborSearch(MethodOptions):
    """Unbiased partial neighbor search (Chen et al.): rejection-free within a set of variables.

    Parameters
    ----------
    thin
        Steps between draws. These are steps of the Metropolis chain. By default they double from
        one sweep until pilot draws are nearly uncorrelated, or the budget is reached.
    warmup
        Steps before the first draw. By default a quarter of those that follow, and at least 100
        sweeps.
    seconds
        The budget for choosing `thin`. By default counted work worth about 5 seconds.
    lanes
        The lanes of the device whose cycles are reported. It is also the size of a set.
    block
        The steps taken with one set: the paper's L0. By default four for each lane.
    sets
        How the sets follow each other: "staggered", "systematic" or "random".
    switch_cycles
        The device's cycles for changing which variables it holds.
    bits
        The width of the device's integer weights. By default they are exact.

    Examples
    --------
    >>> import spinmill
    >>> model = spinmill.Model([0.5, 0, 0], [(0, 1), (1, 2)], [-1, 1])
    >>> method = spinmill.PartialNeighborSearch(lanes=2, thin=30)
    >>> spinmill.sample(model, 0.5, method, draws=500)["state"].shape
    (4, 500, 3)
    """

    name = "pns"
    label = "Unbiased PNS"
    runs_by_default = True

    thin: Count | None = None
    warmup: WholeNumber | None = None
    seconds: Positive | None = None
    lanes: Count = 64
    block: Count | None = None
    sets: str = "staggered"
    switch_cycles: WholeNumber = 0
    bits: Count | None = None

    def sample(
        self, model: Model, beta: float, draws: int, chains: int, rng: Generator, threads: int
    ) -> Draws:
        from spinmill.pns import sampling

        options = keywords_of(self, "sample")
        return sampling.sample_pns(
            model, beta, rng, draws=draws, chains=chains, threads=threads, **options
        )
