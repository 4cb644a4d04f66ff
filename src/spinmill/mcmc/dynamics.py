"""How replicas move along a path: by the path's own sweeps, with other moves between them."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from spinmill.mcmc.paths import Path
from spinmill.mcmc.replicas import Points, Replicas
from spinmill.work import Work

_FEWEST_SWEEPS_BETWEEN = 4
# Rounding errors build up in the running energies, so they are summed afresh this often.
_SWEEPS_BETWEEN_SUMS = 512


class Move(Protocol):
    """An update that leaves the distribution at any point of a path invariant.

    Attributes
    ----------
    description
        Its name in a result's message.
    cost
        Of one update of one replica, in the unit of `costs.engine`.
    time_share
        What it deserves of the time that it and the sweeps take.
    path_share
        Roughly the share of an anneal in which it is made at all.
    """

    description: str
    cost: float
    time_share: float
    path_share: float

    def apply(self, replicas: Replicas, schedule: Points, work: Work) -> None:
        """Update each replica and its energies once, at the end of a schedule of one step."""


class Dynamics(NamedTuple):
    """A path, and the moves that are made besides its sweeps."""

    path: Path
    moves: Sequence[Move] = ()

    @property
    def cost(self) -> float:
        """Of one sweep of one replica, with its share of the moves."""
        return self.path.cost + sum(
            move.cost * move.path_share / self.interval for move in self.moves
        )

    @property
    def interval(self) -> int:
        """The sweeps after which the moves are made."""
        if not self.moves:
            return _SWEEPS_BETWEEN_SUMS
        for_sweeps = sum(move.cost * (1 / move.time_share - 1) for move in self.moves)
        return max(round(for_sweeps / self.path.cost), _FEWEST_SWEEPS_BETWEEN)

    @property
    def description(self) -> str:
        return ", with ".join([self.path.description, *(move.description for move in self.moves)])

    def for_run(self, number: int) -> "Dynamics":
        """See `Path.for_run`."""
        return self._replace(path=self.path.for_run(number))


class Chains:
    """Replicas under some dynamics, with the count of their sweeps that says when moves are due."""

    def __init__(self, dynamics: Dynamics, replicas: Replicas, work: Work) -> None:
        self.dynamics = dynamics
        self.replicas = replicas
        self._work = work
        self._interval = dynamics.interval
        self._since_moves = 0
        self._since_sums = 0

    def advance(self, schedule: Points) -> None:
        """Sweep once at each step of a schedule, adding the steps' importance weights."""
        path, moves = self.dynamics
        while schedule.shape[1] > 1:
            sweeps = min(self._interval - self._since_moves, schedule.shape[1] - 1)
            path.sweep(self.replicas, schedule[:, : sweeps + 1], self._work)
            self._since_moves = (self._since_moves + sweeps) % self._interval
            if not self._since_moves:
                for move in moves:
                    move.apply(self.replicas, schedule[:, sweeps - 1 : sweeps + 1], self._work)
            self._since_sums += sweeps
            if self._since_sums >= _SWEEPS_BETWEEN_SUMS:
                path.measure(self.replicas)
                self._since_sums = 0
            schedule = schedule[:, sweeps:]

    def stay(self, points: Points, sweeps: int) -> None:
        """Sweep at points of shape (2,), or (blocks, 2) for each block's own."""
        self.advance(points.reshape(-1, 1, 2).repeat(sweeps + 1, axis=1))
