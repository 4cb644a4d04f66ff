"""The declaration of the method `tempering`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from spinmill.annealing.options import EngineMethod
from spinmill.options import Count, Limits, Positive

if TYPE_CHECKING:
    from numpy.random import Generator

    from spinmill.annealing.answers import Driver


@dataclass(frozen=True, kw_only=True)
class ParallelTempering(EngineMethod):
    """Non-reversible parallel tempering, on a ladder that tunes itself.

    It chooses among the same paths and moves as population annealing. By default the work grows
    until the standard error of log Z is about 0.01, or a cap is met.

    Parameters
    ----------
    seconds
        Work for about this long, not counting compilation.
    sweeps
        The sweeps of each replica once the ladder is tuned. Giving it fixes the work.
    rungs
        The number of temperatures on the ladder. By default there are as many as make about half
        of the exchanges succeed. A scan adds any that its betas need.
    plain
        Only cool the whole model by one beta, and try no other path.

    Examples
    --------
    >>> import spinmill
    >>> model = spinmill.Model([0.5, 0, 0], [(0, 1), (1, 2)], [-1, 1])
    >>> result = spinmill.log_z(model, 0.5, spinmill.ParallelTempering(sweeps=2000))
    >>> result.status, result.details["round_trips"] > 0
    ('estimate', True)
    """

    name = "tempering"
    label = "Parallel tempering"

    seconds: Positive | None = None
    sweeps: Count | None = None
    rungs: Annotated[int, Limits(minimum=2)] | None = None
    plain: bool = False

    def _driver(self, rng: Generator, threads: int) -> Driver:
        from spinmill.tempering.rounds import TemperingRounds

        return lambda target, stops: TemperingRounds(target, stops, self, rng, threads).run()
