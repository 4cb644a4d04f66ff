"""Where a driver stops on its path, and what it records there."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.costs.engine import PYTHON_PER_SNAPSHOT
from spinmill.mcmc.dynamics import Chains
from spinmill.mcmc.observers import GROUPS, Ancestors, Observer, Record
from spinmill.mcmc.replicas import Points

_FEWEST_SWEEPS_BETWEEN = 2
_MOST_SNAPSHOTS = 512
# The search for missed basins looks at this many states, if they fit in as many bytes.
_CHECKED_STATES = 1024
_CHECKED_BYTES = 1 << 23


class Stops(NamedTuple):
    """The points at which results are wanted.

    Attributes
    ----------
    betas
        Of one sign, from hot to cold, and on a `BetaPath`. None means the end of any path.
    observers
        They take several snapshots at each stop.
    stay_share
        The sweeps that annealing makes at the stops, as a share of those between them.
    draws
        The states to return, from all runs together.
    time_share
        Of the option `seconds`, for a call that makes more than one pass.
    """

    betas: NDArray[np.float64] | None = None
    observers: Sequence[Observer] = ()
    stay_share: float = 0.0
    draws: int = 0
    time_share: float = 1.0

    @property
    def number(self) -> int:
        return 1 if self.betas is None else len(self.betas)

    def states_per_run(self, size: int, runs: int) -> int:
        """Return how many states of `size` variables each of `runs` runs keeps at a stop."""
        checked = min(_CHECKED_STATES, _CHECKED_BYTES / (size + 1) / math.sqrt(self.number))
        return math.ceil(max(self.draws, checked) / runs)

    def snapshots(self, sweeps: int, cost: float) -> int:
        """Return the snapshots worth taking in this many sweeps, each of all replicas at `cost`."""
        if not self.observers:
            return 1
        between = max(_FEWEST_SWEEPS_BETWEEN, PYTHON_PER_SNAPSHOT / cost)
        return int(min(max(sweeps / between, 1), _MOST_SNAPSHOTS))

    def stay(
        self,
        chains: Chains,
        point: Points,
        sweeps: float,
        record: Record,
        keep: int,
        ancestors: Ancestors,
    ) -> None:
        """Stay at one stop of an anneal of `sweeps`, adding snapshots and `keep` states."""
        replicas = chains.replicas
        staying = math.ceil(self.stay_share * sweeps / self.number)
        snapshots = self.snapshots(staying, chains.dynamics.cost * replicas.count)
        if self.draws:
            snapshots = max(snapshots, math.ceil(keep / replicas.count))
        for keep_now in spread_over(keep, snapshots):
            chains.stay(point, math.ceil(staying / snapshots))
            record.add(replicas, ancestors, keep_now)


def spread_over(states: int, snapshots: int) -> list[int]:
    """Return how many states to keep at each snapshot: whole groups, and some at the last."""
    due = np.ceil(states / GROUPS) * np.arange(snapshots + 1) // snapshots
    return (GROUPS * np.diff(due)).astype(int).tolist()
