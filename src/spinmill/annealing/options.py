"""The declaration of the method `population`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from spinmill.options import Count, Limits, MethodOptions, Positive

if TYPE_CHECKING:
    from numpy.random import Generator

    from spinmill.annealing.answers import Driver
    from spinmill.model.model import Model
    from spinmill.results import Draws, LogZ
    from spinmill.stats.observables import Curves, ScanRequest


@dataclass(frozen=True, kw_only=True)
class EngineMethod(MethodOptions):
    """A method that is a driver over the paths, moves and observers of `mcmc`."""

    def log_z(self, model: Model, beta: float, rng: Generator, threads: int) -> LogZ:
        from spinmill.annealing.answers import log_z

        return log_z(self._driver(rng, threads), self.name, model, beta, rng)

    def sample(
        self, model: Model, beta: float, draws: int, chains: int, rng: Generator, threads: int
    ) -> Draws:
        from spinmill.annealing.answers import sample

        return sample(self._driver(rng, threads), model, beta, draws, chains, rng)

    def scan(self, model: Model, request: ScanRequest, rng: Generator, threads: int) -> Curves:
        from spinmill.annealing.answers import scan

        return scan(self._driver(rng, threads), model, request, rng)

    def _driver(self, rng: Generator, threads: int) -> Driver:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class PopulationAnnealing(EngineMethod):
    """Population annealing: log Z and weighted draws, with errors from independent runs.

    Trial runs choose a path and moves that suit the model. By default the work grows until the
    standard error of log Z is about 0.01, or a cap is met.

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
    plain
        Only cool the whole model by one beta, and try no other path.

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
    plain: bool = False

    def _driver(self, rng: Generator, threads: int) -> Driver:
        from spinmill.annealing.sizing import Rounds

        return lambda target, stops: Rounds(target, stops, self, rng, threads).run()
