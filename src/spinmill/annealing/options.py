"""The declaration of the method `population`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from spinmill.options import Count, Limits, MethodOptions, Positive, keywords_of

if TYPE_CHECKING:
    from numpy.random import Generator

    from spinmill.model.model import Model
    from spinmill.results import Draws, LogZ


@dataclass(frozen=True, kw_only=True)
class PopulationAnnealing(MethodOptions):
    """Population annealing: log Z and weighted draws, with errors from independent runs.

    By default the work grows until the standard error of log Z is about 0.01, or a cap is met.

    Parameters
    ----------
    seconds
        Work for about this long, not counting compilation.
    population
        The replicas of each run. It is rounded up to a multiple of 64. Giving it or `sweeps` fixes
        the work.
    sweeps
        The sweeps that each replica makes on the way to beta.
    runs
        The number of independent runs. With `seconds`, about this many are made.

    Examples
    --------
    >>> import spinmill
    >>> model = spinmill.Model([0.5, 0, 0], [(0, 1), (1, 2)], [-1, 1])
    >>> method = spinmill.PopulationAnnealing(sweeps=50)
    >>> spinmill.log_z(model, 0.5, method).status
    'estimate'
    """

    name = "population"
    label = "Population annealing"
    runs_by_default = True

    seconds: Positive | None = None
    population: Count | None = None
    sweeps: Count | None = None
    runs: Annotated[int, Limits(minimum=2)] = 16

    def log_z(self, model: Model, beta: float, rng: Generator, threads: int) -> LogZ:
        from spinmill.annealing import population

        return population.log_z(model, beta, rng, threads=threads, **keywords_of(self, "log_z"))

    def sample(
        self, model: Model, beta: float, draws: int, chains: int, rng: Generator, threads: int
    ) -> Draws:
        from spinmill.annealing import population

        options = keywords_of(self, "sample")
        return population.sample(
            model, beta, rng, draws=draws, chains=chains, threads=threads, **options
        )
