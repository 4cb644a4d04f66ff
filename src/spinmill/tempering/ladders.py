"""One run of parallel tempering: 64 independent ladders, which keep their states between rounds."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.annealing.schedule import AnnealingPlan
from spinmill.annealing.stops import Stops, spread_over
from spinmill.mcmc.dynamics import Chains
from spinmill.mcmc.observers import GROUPS, Record
from spinmill.simd.blocks import LANES
from spinmill.stats.runs import Sampled, jackknife_means
from spinmill.tempering.exchange import Tally, exchange
from spinmill.work import Work

Reals = NDArray[np.float64]


class RoundResult(NamedTuple):
    """What one run measured in one round.

    Attributes
    ----------
    log_z
        Shape (3, group, stop): from the whole round, and from each of its halves. The values are
        the jackknife's pseudovalues, so the groups' mean and spread give log Z and its error.
    by_ladder
        Shape (2, lane, stop): log Z, but for a constant, from each half of each ladder alone.
    groups
        For each stop, the groups of lanes as independent runs.
    """

    log_z: Reals
    by_ladder: Reals
    groups: list[list[Sampled]]
    rejection_rates: Reals
    round_trips: int


class Ladders:
    """The run with this `number`, on rungs at `positions`, annealed to them in `sweeps`."""

    def __init__(
        self,
        plan: AnnealingPlan,
        number: int,
        positions: Reals,
        sweeps: int,
        rng: np.random.Generator,
        work: Work,
    ) -> None:
        self._plan = plan
        self._dynamics = plan.dynamics.for_run(number)
        self._rng = rng
        self._positions = positions
        self._replicas = self._dynamics.path.start(LANES * len(positions), rng, work)
        self._histories = np.zeros((len(positions), LANES), np.int8)
        self._steps = 0
        schedule = plan.points(np.outer(positions, np.linspace(0, 1, sweeps + 1)))
        Chains(self._dynamics, self._replicas, work).advance(schedule)

    def move_to(self, positions: Reals, work: Work) -> None:
        """Stand on other rungs, each starting from the states of the nearest present one."""
        nearest = np.abs(positions[:, None] - self._positions).argmin(axis=1)
        before = self._replicas
        self._replicas = self._dynamics.path.start(LANES * len(positions), self._rng, work)
        self._replicas.spins[:] = before.spins[nearest]
        self._replicas.energies[:] = before.energies.reshape(2, -1, LANES)[:, nearest].reshape(
            2, -1
        )
        self._histories = self._histories[nearest]
        self._positions = positions

    def run(self, steps: int, sweeps: int, stops: Stops, keep: int, work: Work) -> RoundResult:
        """Make `steps` exchange steps, a multiple of 8, with `sweeps` before each.

        The first quarter lets the states settle on their rungs, and is not measured.
        """
        replicas = self._replicas
        chains = Chains(self._dynamics, replicas, work)
        points = self._plan.points(self._positions)
        standing = points[:, None].repeat(sweeps + 1, axis=1)
        stop_rungs = np.searchsorted(self._positions, self._plan.progress_at(stops.betas))
        records = [Record(stops.observers, self._rng) for _ in stop_rungs]
        half = steps * 3 // 8
        cost_per_stop = self._dynamics.cost * replicas.count / stops.number
        snapshots = max(stops.snapshots(2 * half * sweeps, cost_per_stop), math.ceil(keep / LANES))
        snapshots = min(snapshots, 2 * half)
        due = steps - 1 - np.arange(snapshots)[::-1] * (2 * half) // snapshots
        keep_at = dict(zip(due.tolist(), spread_over(keep, snapshots), strict=True))

        tallies = []
        for step in range(steps):
            if step in (0, steps - 2 * half, steps - half):
                tallies.append(Tally.empty(replicas, points))
            chains.advance(standing)
            exchange(replicas, points, self._steps % 2, self._histories, tallies[-1])
            self._steps += 1
            if step in keep_at:
                for rung, record in zip(stop_rungs, records, strict=True):
                    record.add(replicas.block(rung), np.arange(LANES), keep_at[step])

        _, first, second = tallies
        log_z = [
            _pseudovalues(part)[:, stop_rungs] for part in ([first, second], [first], [second])
        ]
        round_trips = int(first.round_trips[0] + second.round_trips[0])
        # Each round trip brings a state that owes nothing to those before it.
        families = (LANES + round_trips) / GROUPS
        return RoundResult(
            self._dynamics.path.log_z_start + np.array(log_z),
            np.array([_by_ladder(tally)[:, stop_rungs] for tally in (first, second)]),
            [record.as_groups(families) for record in records],
            (first.rejections + second.rejections) / (half * LANES),
            round_trips,
        )


def _by_ladder(tally: Tally) -> Reals:
    return np.pad(np.cumsum(np.log(tally.up / tally.down).T, axis=1), ((0, 0), (1, 0)))


def _pseudovalues(tallies: list[Tally]) -> Reals:
    """Each group's pseudovalue of log Z at each rung, less that at the first."""
    shifts = tallies[0].shifts
    up, down = np.zeros((2, len(shifts), LANES))
    for tally in tallies:
        scale = np.exp(np.clip((shifts - tally.shifts) / 2, -300, 300))[:, None]
        up += tally.up * scale
        down += tally.down / scale
    log_up, log_down = (np.log(_by_group_left_out(sums)) for sums in (up, down))
    log_z = np.pad(np.cumsum(log_up - log_down - shifts, axis=1), ((0, 0), (1, 0)))
    return log_z[0] + (GROUPS - 1) * (log_z[0] - log_z[1:])


def _by_group_left_out(sums: Reals) -> Reals:
    by_group = sums.reshape(len(sums), -1, GROUPS).sum(axis=1).T
    # Where one group holds all of a sum, leaving it out leaves only rounding errors.
    return np.maximum(jackknife_means(by_group), by_group.min(axis=0))
