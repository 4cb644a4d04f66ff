"""The two built-in heuristics that sweep: annealing and relaxation."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinmill.annealing.annealer import RULES, Annealer
from spinmill.annealing.cooling import default_betas
from spinmill.costs.sss import annealing_nanoseconds
from spinmill.errors import Error, one_of, whole_number
from spinmill.model.model import Model
from spinmill.sss.heuristics.base import Heuristic, Spins

_THREADED_UPDATES = 1 << 22  # below this many, starting threads costs more than it saves


class SweepingHeuristic(Heuristic):
    """One sweep of the built-in annealer at each beta."""

    def __init__(
        self, name: str, model: Model, betas: Any, rule: str, threads: int, uses_start: bool
    ) -> None:
        self.name = name
        self.uses_start = uses_start
        self.nanoseconds = annealing_nanoseconds(model.size, mean_degree(model), len(betas))
        self._model = model
        self._betas = betas
        self._rule = one_of("rule", rule, RULES)
        self._threads = threads

    @cached_property
    def _annealer(self) -> Annealer:
        return Annealer(self._model, self._rule)

    def __getstate__(self) -> dict[str, Any]:
        # The annealer's arrays are laid out for this processor, so a copy makes its own.
        return {name: value for name, value in vars(self).items() if name != "_annealer"}

    def run(self, clamp: Spins, count: int, rng: np.random.Generator, start: Spins | None) -> Spins:
        self.calls += 1
        self.reads += count
        states = np.tile(start, (count, 1)) if self.uses_start and start is not None else None
        updates = count * len(self._betas) * np.count_nonzero(clamp == 0)
        threads = self._threads if updates > _THREADED_UPDATES else 1
        return self._annealer.run(
            self._betas, count, rng, clamp=clamp, start=states, threads=threads
        )


def annealing(
    model: Model,
    beta: float,
    threads: int,
    sweeps: int = 100,
    betas: Any = None,
    rule: str = "metropolis",
) -> Heuristic:
    """Return simulated annealing from random states, the heuristic of the paper's experiments."""
    if betas is None:
        schedule = _default_schedule(model, beta, whole_number("sweeps", sweeps))
    else:
        schedule = _checked_schedule(betas)
    return SweepingHeuristic("annealing", model, schedule, rule, threads, uses_start=False)


def relaxation(model: Model, beta: float, threads: int, sweeps: int = 10) -> Heuristic:
    """Return heat-bath sweeps at beta, from a Markov chain's state or else from random ones."""
    schedule = np.full(whole_number("sweeps", sweeps), beta)
    return SweepingHeuristic("relaxation", model, schedule, "heat-bath", threads, uses_start=True)


def mean_degree(model: Model) -> float:
    """Return the mean number of a variable's neighbours."""
    return 2 * len(model.pairs) / max(model.size, 1)


def _default_schedule(model: Model, beta: float, sweeps: int) -> NDArray[np.float64]:
    """Rise linearly to beta. If most variables freeze earlier, the last fifth covers the rest."""
    frozen = default_betas(model, 8)[-2]
    late_sweeps = sweeps // 5
    if beta <= frozen or not late_sweeps:
        return np.linspace(0, beta, sweeps + 1)[1:]
    early = np.linspace(0, frozen, sweeps - late_sweeps + 1)[1:]
    return np.append(early, np.geomspace(frozen, beta, late_sweeps + 1)[1:])


def _checked_schedule(betas: Any) -> NDArray[np.float64]:
    try:
        schedule = np.array(betas, np.float64, ndmin=1)
    except (TypeError, ValueError):
        schedule = np.empty(0)
    if schedule.ndim != 1 or not schedule.size or not np.isfinite(schedule).all():
        raise Error(f"betas must be a list of finite numbers, one for each sweep, not {betas!r}")
    return schedule
