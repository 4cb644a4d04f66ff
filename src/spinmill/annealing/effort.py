"""Independent runs of population annealing: how many, how large, and what they say together."""

import math
import time
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

from spinmill.annealing.ladder import fit_ladder, is_frozen
from spinmill.annealing.resampling import Dynamics, Run, run_population
from spinmill.errors import Error, positive, whole_number
from spinmill.mcmc.basins import STEPS, Basins, find_basins, missed_share
from spinmill.mcmc.clusters import Clusters
from spinmill.mcmc.droplets import find_sets
from spinmill.model.model import Model, to_spins
from spinmill.simd.blocks import LANES
from spinmill.work import Work, thread_count

# Work is counted in the nanoseconds of `Layout.cost`, so that no clock decides a default result.
_FIRST_SWEEPS = 1 << 15  # over the replicas of one run
_FIRST_COST, _DEFAULT_COST = 2e8, 1e10
_PILOT_SHARE = 0.02
_WANTED_ERROR = 0.01
# Finding clusters must take no more than a tenth of the work.
_CLUSTER_COST, _CLUSTER_COST_PER_PAIR, _MOST_CLUSTERED_PAIRS = 1e8, 5e4, 100_000
_FEWEST_SWEEPS, _MOST_SWEEPS = 8, 10**8
_POPULATION_BYTES, _LARGEST_BYTES = 1 << 28, 16e9
# Beyond these, the runs' estimates are too skewed for their spread to give an interval.
_LARGEST_SPREAD = 0.5
_FEWEST_FAMILIES = 4.0  # for each run
_CHECKED_STATES, _CHECKED_BYTES = 1024, 1 << 23


class Effort(NamedTuple):
    """The options that size the work."""

    seconds: float | None
    population: int | None
    sweeps: int | None
    runs: int

    @classmethod
    def checked(
        cls, seconds: float | None, population: int | None, sweeps: int | None, runs: int
    ) -> "Effort":
        return cls(
            None if seconds is None else positive("seconds", seconds),
            None if population is None else _whole_blocks(whole_number("population", population)),
            None if sweeps is None else whole_number("sweeps", sweeps),
            whole_number("runs", runs, 2),
        )


class Estimate:
    """The mean Z of equal, independent runs, with the jackknife error of its logarithm."""

    def __init__(self, runs: list[Run], population: int, sweeps: int) -> None:
        self.runs, self.population, self.sweeps = runs, population, sweeps
        values = np.array([run.log_z for run in runs])
        top, count = values.max(), len(runs)
        values -= top
        self.log_z = float(top + special.logsumexp(values) - math.log(count))
        self.weights = special.softmax(values)
        others = [np.logaddexp.reduce(np.delete(values, left_out)) for left_out in range(count)]
        self.error = float(np.std(others) * math.sqrt(count - 1))
        self.spread = float(values.std(ddof=1))
        self.families = float(1 / (self.weights**2 / [run.families for run in runs]).sum())

    def some_spins(self) -> NDArray[np.int8]:
        """At most about a thousand final states, from all runs alike."""
        each = math.ceil(_CHECKED_STATES / len(self.runs))
        return np.concatenate([run.spins[:each] for run in self.runs])


class Ensemble:
    """Makes runs on one model at one beta, which together hold at least `draws` states."""

    def __init__(
        self,
        model: Model,
        beta: float,
        rng: np.random.Generator,
        threads: int | None,
        draws: int = 0,
    ) -> None:
        self.model, self.beta = model.to_spin(), beta
        reach = abs(self.model.offset) + float(np.abs(self.model.linear).sum())
        reach += float(np.abs(self.model.couplings).sum())
        if abs(beta) * reach > 1e150 or reach > 1e300:
            raise Error(
                "the energies, or beta times them, are too large to anneal; scale them down"
            )
        self.rounding = 4 * math.ulp(abs(beta) * reach + model.size)
        self.updates = 0
        self._rng, self._threads, self._draws = rng, thread_count(threads), draws
        self._dynamics = Dynamics(model, abs(beta))
        self._replica_bytes = self._dynamics.layout.height + 40

    @cached_property
    def basins(self) -> Basins:
        """The model's mean-field states."""
        with Work("looking for basins", STEPS) as work:
            return find_basins(self.model, self.beta, self._rng, work)

    def estimate(self, effort: Effort) -> Estimate:
        """Fit the schedule, then work as long as `effort` says."""
        if (effort.population or 0) * self._replica_bytes > _LARGEST_BYTES:
            raise Error("that population needs over 16 GB; lower it, and raise runs instead")
        if (effort.sweeps or 0) > _MOST_SWEEPS:
            raise Error(f"sweeps must be at most {_MOST_SWEEPS}; raise population or runs instead")
        if effort.seconds is not None:
            return self._timed(effort, effort.seconds)
        if not (effort.population or effort.sweeps):
            return self._grown(effort)
        size = self._size(effort, _DEFAULT_COST / effort.runs / self._dynamics.cost)
        cost = math.prod(size) * effort.runs * self._dynamics.cost
        self._prepare(cost)
        return self._round(effort.runs, *size)

    def _grown(self, effort: Effort) -> Estimate:
        """Size each round from the one before, and report the last alone.

        Stopping as soon as the error looks small would favour intervals that are narrow by luck.
        So the first round only sizes the second, which is redone only if it falls far short.
        """
        self._prepare(_DEFAULT_COST)
        each = effort.runs * self._dynamics.cost
        cost, sized = min(_FIRST_SWEEPS * each, _FIRST_COST), False
        while True:
            size = self._size(effort, cost / each)
            estimate, cost = self._round(effort.runs, *size), max(cost, math.prod(size) * each)
            if cost > _DEFAULT_COST / 2:
                return estimate
            if sized and estimate.error <= 2 * _WANTED_ERROR and not self.doubt(estimate):
                return estimate
            cost, sized = cost * max((estimate.error / _WANTED_ERROR) ** 2, 4), True
            cost = _DEFAULT_COST if cost > _DEFAULT_COST / 2 else cost

    def _timed(self, effort: Effort, seconds: float) -> Estimate:
        self._compile(seconds * 1e9)
        deadline = time.perf_counter() + seconds
        self._prepare(seconds * 1e9)
        trial = Effort(None, None, None, effort.runs)
        population, sweeps = self._size(trial, min(seconds, 10) * 1e7 / self._dynamics.cost)
        start = time.perf_counter()
        with Work("timing", population * sweeps * self._dynamics.cost) as work:
            self._run(self._ladder.betas(sweeps), population, 1, 0, work)
        now = time.perf_counter()
        rate = population * sweeps / (now - start) * min(self._threads, effort.runs)
        size = self._size(effort, max(deadline - now, 0) * rate / effort.runs)
        return self._round(effort.runs, *size, deadline)

    def doubt(self, estimate: Estimate) -> str:
        """Why an estimate cannot be trusted, if it cannot."""
        if estimate.spread > _LARGEST_SPREAD:
            return f"their log Z differ by {estimate.spread:.2g}, more than {_LARGEST_SPREAD}"
        if estimate.families < _FEWEST_FAMILIES * len(estimate.runs):
            return f"their replicas descend from only about {estimate.families:.0f} first ones"
        if missed := missed_share(self.basins, estimate.log_z, estimate.some_spins()):
            return (
                f"they missed states that weigh at least {missed:.0%} of the Z that they found, "
                "as happens at a first-order transition"
            )
        return ""

    def _size(self, effort: Effort, amount: float) -> tuple[int, int]:
        """The population and sweeps of a run that makes `amount` sweeps over all its replicas.

        The error hardly depends on how the work is split, so the two are kept about equal.
        """
        population, sweeps = effort.population, effort.sweeps
        if population is None:
            wanted = math.sqrt(amount) if sweeps is None else min(sweeps, amount / sweeps)
            wanted = min(wanted, _POPULATION_BYTES / self._replica_bytes) - LANES / 2
            population = _whole_blocks(max(wanted, self._draws / effort.runs, 1))
        elif effort.seconds is None:
            amount = min(amount, population**2)
        return population, sweeps or int(np.clip(amount / population, _FEWEST_SWEEPS, _MOST_SWEEPS))

    def _prepare(self, cost: float) -> None:
        """Fit the schedule for work of this cost, with cluster flips if single flips freeze."""
        dynamics, budget = self._dynamics, _PILOT_SHARE * cost
        with Work("fitting the schedule", 2 * budget) as work:
            self._ladder, pilot = fit_ladder(dynamics, self.beta, budget, self._rng, work)
            if not (self._can_afford_clusters(cost) and is_frozen(dynamics, pilot, work)):
                return
            spins = np.empty((pilot.count, self.model.size), np.int8)
            pilot.read(np.arange(pilot.count), spins)
            spins = np.concatenate([spins, to_spins(self.basins.means.T)])
            sets = find_sets(self.model.scaled(math.copysign(1, self.beta)), spins, self._rng)
            dynamics.clusters = Clusters(self.model, dynamics.layout, sets)
            self._ladder, _ = fit_ladder(dynamics, self.beta, budget, self._rng, work)

    def _can_afford_clusters(self, cost: float) -> bool:
        pairs = len(self.model.pairs)
        least = _CLUSTER_COST + _CLUSTER_COST_PER_PAIR * pairs
        return 0 < pairs <= _MOST_CLUSTERED_PAIRS and cost >= least

    def _compile(self, cost: float) -> None:
        """Call each kernel once, so that compiling them does not use up the time."""
        with Work("compiling", 0) as work:
            self._run(np.array([self.beta]), LANES, 1, 0, work)
            if self._can_afford_clusters(cost):
                nothing = sparse.csr_array((0, self.model.size))
                clusters = Clusters(self.model, self._dynamics.layout, nothing)
                clusters.try_all(self._dynamics.start(LANES, self._rng), work)
            find_basins(Model([0.0]), 0.0, self._rng, work)

    def _run(
        self, betas: NDArray[np.float64], population: int, keep: int, seed: int, work: Work
    ) -> Run:
        rng, settle = np.random.default_rng(seed), self._draws > 0
        return run_population(
            self._dynamics, betas, population, rng, work, keep=keep, settle=settle
        )

    def _round(
        self, runs: int, population: int, sweeps: int, deadline: float | None = None
    ) -> Estimate:
        """Make `runs` runs or, given a deadline, from half to four times as many."""
        betas = self._ladder.betas(sweeps)
        fewest, most = (runs, runs) if deadline is None else (max(runs // 2, 2), 4 * runs)
        checked = min(_CHECKED_STATES, _CHECKED_BYTES / (self.model.size + 1))
        keep = math.ceil(max(self._draws, checked) / fewest)
        fewest = max(fewest, math.ceil(self._draws / population))
        seeds = self._rng.integers(2**63, size=most).tolist()
        lasted = 0.0

        def run(number: int) -> Run | None:
            nonlocal lasted
            start = time.perf_counter()
            if deadline is not None and number >= fewest and start + lasted / 2 > deadline:
                return None
            result = self._run(betas, population, keep, seeds[number], work)
            lasted = time.perf_counter() - start
            return result

        total = runs * population * sweeps * self._dynamics.cost
        with Work("population annealing", total, self._threads) as work:
            made = [each for each in work.map(run, range(most)) if each]
        self.updates += len(made) * population * sweeps * self.model.size
        return Estimate(made, population, sweeps)


def _whole_blocks(replicas: float) -> int:
    return math.ceil(replicas / LANES) * LANES
