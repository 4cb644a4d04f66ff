"""Rounds of independent annealing runs: how many runs, how wide, and how long.

Work is counted in the unit of `costs.engine`, so that no clock decides a default result.
"""

import math

import numpy as np

from spinmill.annealing.answers import WANTED_ERROR, Outcome
from spinmill.annealing.bidirectional import Bounds, anneal_there_and_back, pool_bounds
from spinmill.annealing.options import PopulationAnnealing
from spinmill.annealing.pilot import Choice, best_plan, plain_plan
from spinmill.annealing.population import Population, anneal_population, pool_populations
from spinmill.annealing.schedule import AnnealingPlan, fit_plan
from spinmill.annealing.stops import Stops
from spinmill.annealing.stopwatch import LEAST_TIME_SHARE, Stopwatch
from spinmill.annealing.target import Target
from spinmill.costs.engine import DEFAULT_WORK, PYTHON_PER_CALL, SECONDS_PER_UNIT
from spinmill.errors import Error, positive, whole_number
from spinmill.mcmc.paths import BetaPath
from spinmill.simd.blocks import LANES
from spinmill.stats.runs import Pool
from spinmill.work import Work

# The first round makes this many sweeps over the replicas of a run, if that is within this share.
_FIRST_SWEEPS = 1 << 15
_FIRST_SHARE = 0.02
_TIMING_SHARE = 0.01
# Against the clock, the pilot plans for this share of the time, since a fit may take all of that.
_PLANNING_SHARE = 0.5
# Between two moves, a population works at least this many times as long as the Python around them.
_LEAST_WORK_PER_CALL = 10
# Other paths are tried once the plain one would need this share of the budget.
_DEAR_SHARE = 0.1
# A model whose runs would be this short is given up to this many times the default work.
_SHORT_RUN = 4000
_MOST_EXTENSION = 2.5
_FEWEST_SWEEPS = 8
_MOST_SWEEPS = 10**8
_POPULATION_BYTES = 1 << 28
_LARGEST_BYTES = 16e9
# Variances of one replica's log weight: the most at which to widen runs and not lengthen them, and
# the most that populations of one block can bear. Resampling helps more where replicas freeze.
_WANTED_VARIANCE = 0.125
_LARGEST_VARIANCE = {False: 1.0, True: 8.0}
# From a fitted reference, replicas hop between wells too seldom for the schedule's pilot to see it.
# On trained machines, fewer sweeps than this leave the odd replica with a huge weight.
_SWEEPS_BETWEEN_WELLS = 1000
_BLOCKS_THERE_AND_BACK = 2
# The midpoint needs log weights that are nearly normal, as sums over many spins are.
_FEWEST_SPINS_THERE_AND_BACK = 500
_REFIT_SHARE = 0.08
_LONGEST_WINDOW = 256


class Rounds:
    """Anneals to one target's stops, with the work that the options ask for."""

    def __init__(
        self,
        target: Target,
        stops: Stops,
        options: PopulationAnnealing,
        rng: np.random.Generator,
        threads: int,
    ) -> None:
        self._target = target
        self._stops = stops
        self._rng = rng
        self._threads = threads
        self._runs = whole_number("runs", options.runs, 2)
        self._seconds = options.seconds
        self._is_plain = options.plain
        self._population = self._sweeps = None
        self._replica_bytes = target.plain_path.layout.height + 48
        self._updates = 0
        if options.population is not None:
            self._population = _whole_blocks(whole_number("population", options.population))
            if self._population * self._replica_bytes > _LARGEST_BYTES:
                raise Error("that population needs over 16 GB; lower it, and raise runs instead")
            if self._population * self._runs < stops.draws:
                least = math.ceil(stops.draws / self._runs)
                raise Error(f"{stops.draws} draws need a population of {least} or more")
        if options.sweeps is not None:
            self._sweeps = whole_number("sweeps", options.sweeps)
            if self._sweeps > _MOST_SWEEPS:
                raise Error(f"sweeps must be at most {_MOST_SWEEPS}; raise population or runs")

    def run(self) -> Outcome:
        """Choose a plan, and return the one round that counts."""
        if self._seconds is not None:
            return self._timed(positive("seconds", self._seconds) * self._stops.time_share)
        if self._population or self._sweeps:
            return self._fixed()
        return self._grown()

    def _grown(self) -> Outcome:
        """Size each round from the one before, and report the last alone.

        Stopping as soon as the error looks small would favour intervals that are narrow by luck.
        So the first round only sizes the second, which is redone only if it falls far short.
        """
        plain = plan = plain_plan(self._target, DEFAULT_WORK, self._rng)
        cost = self._first_cost(plan)
        is_sized = has_compared = False
        while True:
            if cost > DEFAULT_WORK / 2:
                return self._whole_round(plan, self._last_cost(plan))
            outcome = self._round(plan, *self._split(plan, cost))
            if is_sized and outcome.error <= 2 * WANTED_ERROR and not outcome.has_fault:
                return outcome
            cost = max(cost, outcome.cost) * max((outcome.error / WANTED_ERROR) ** 2, 4)
            is_dear = cost > _DEAR_SHARE * DEFAULT_WORK or (is_sized and outcome.has_fault)
            is_sized = True
            if is_dear and not has_compared:
                has_compared = True
                # The trials are kept small beside what the plain path would cost.
                budget = DEFAULT_WORK if outcome.has_fault else min(4 * cost, DEFAULT_WORK)
                plan, inefficiency = self._best(plain, budget)
                if inefficiency < math.inf and plan is not plain:
                    cost = max(inefficiency / WANTED_ERROR**2, self._first_cost(plan))

    def _fixed(self) -> Outcome:
        """The population or the sweeps are given. The other matches, within the default work."""
        each = self._runs * self._target.plain_path.cost
        given = self._population or self._sweeps or 0
        other = self._sweeps if self._population else None
        cost = given * other * each if other else min(given**2 * each, DEFAULT_WORK)
        plan = self._best(plain_plan(self._target, cost, self._rng), cost).plan
        return self._round(plan, *self._split(plan, cost * plan.dynamics.cost * self._runs / each))

    def _timed(self, seconds: float) -> Outcome:
        stopwatch = Stopwatch(seconds)
        budget = seconds / SECONDS_PER_UNIT
        with stopwatch.excusing_compilation():
            plain = plain_plan(self._target, budget, self._rng)
            self._target.basins(self._target.beta)
        rate = self._rate(plain, budget, stopwatch)
        with stopwatch.excusing_compilation():
            plan = self._best(plain, _PLANNING_SHARE * seconds * rate).plan
        if plan is not plain:
            rate = self._rate(plan, budget, stopwatch)
        stopwatch.leave_at_least(LEAST_TIME_SHARE * seconds)
        cost = stopwatch.left * rate * min(self._threads, self._runs)
        return self._whole_round(plan, cost, stopwatch)

    def _rate(self, plan: AnnealingPlan, budget: float, stopwatch: Stopwatch) -> float:
        """The work that one thread of this machine does in a second, from a short run."""
        stops = self._stops._replace(draws=0)

        def run(population: int, sweeps: int) -> None:
            legs = plan.legs(sweeps, stops.betas)
            with Work("timing", 0) as work:
                anneal_population(plan.dynamics, legs, population, stops, 1, self._rng, work)

        with stopwatch.excusing_compilation():
            run(LANES, 1)
        cost = _TIMING_SHARE * min(budget, DEFAULT_WORK)
        population, sweeps = self._split(plan, cost * self._runs, free=True)
        before = stopwatch.left
        run(population, sweeps)
        return population * sweeps * self._sweep_cost(plan) / (before - stopwatch.left)

    def _best(self, plain: AnnealingPlan, budget: float) -> Choice:
        if self._is_plain:
            return Choice(plain)
        return best_plan(self._target, plain, self._stops, budget, self._rng, self._threads)

    def _sweep_cost(self, plan: AnnealingPlan) -> float:
        return plan.dynamics.cost * (1 + self._stops.stay_share)

    def _first_cost(self, plan: AnnealingPlan) -> float:
        wanted = _FIRST_SWEEPS * self._runs * self._sweep_cost(plan)
        return min(wanted, _FIRST_SHARE * DEFAULT_WORK)

    def _last_cost(self, plan: AnnealingPlan) -> float:
        sweeps = DEFAULT_WORK / (self._runs * LANES * plan.dynamics.cost)
        if isinstance(plan.dynamics.path, BetaPath):
            return DEFAULT_WORK * (1 + self._stops.stay_share / 2)
        return DEFAULT_WORK * min(max(_SHORT_RUN / sweeps, 1), _MOST_EXTENSION)

    def _split(self, plan: AnnealingPlan, cost: float, free: bool = False) -> tuple[int, int]:
        """The population and sweeps of the runs that together have this cost.

        Once a replica's weight varies little, the error hardly depends on the split. So the two
        are kept about equal, unless the runs must be longer to get there.
        """
        amount = cost / (self._runs * self._sweep_cost(plan))
        population, sweeps = (None, None) if free else (self._population, self._sweeps)
        if population is None:
            shortest = _SWEEPS_BETWEEN_WELLS if plan.dynamics.path.variants > 1 else 1
            per_call = plan.dynamics.interval * plan.dynamics.cost
            longest = amount * per_call / (_LEAST_WORK_PER_CALL * PYTHON_PER_CALL)
            needed = min(plan.weight_variance / _WANTED_VARIANCE, longest)
            length = sweeps or max(math.sqrt(amount), needed, shortest)
            wanted = min(amount / length, _POPULATION_BYTES / self._replica_bytes) - LANES / 2
            for_draws = self._stops.draws / self._runs
            if not sweeps and amount < for_draws * plan.weight_variance:
                for_draws = 1  # each replica then gives several draws, some sweeps apart
            population = _whole_blocks(max(wanted, for_draws, 1))
        return population, sweeps or int(np.clip(amount / population, _FEWEST_SWEEPS, _MOST_SWEEPS))

    def _whole_round(
        self, plan: AnnealingPlan, cost: float, stopwatch: Stopwatch | None = None
    ) -> Outcome:
        """Spend the whole budget, on populations if their weights will bear it."""
        population, sweeps = self._split(plan, cost)
        is_plain_path = isinstance(plan.dynamics.path, BetaPath)
        if is_plain_path and plan.weight_variance > _WANTED_VARIANCE * sweeps:
            # The first pilot ran far faster than these runs will, and lagged where they will not.
            plan, _ = fit_plan(plan.dynamics, _REFIT_SHARE * cost, self._rng, _LONGEST_WINDOW)
            cost *= 1 - _REFIT_SHARE
            population, sweeps = self._split(plan, cost)
        is_large = plan.weight_variance > _LARGEST_VARIANCE[plan.is_frozen] * sweeps
        is_large &= self._target.model.size >= _FEWEST_SPINS_THERE_AND_BACK
        is_free = not (self._population or self._sweeps)
        if is_large and is_free and is_plain_path:
            if stopwatch:
                cost *= min(_BLOCKS_THERE_AND_BACK, self._threads) / min(self._threads, self._runs)
            return self._round_there_and_back(plan, cost)
        return self._round(plan, population, sweeps, stopwatch)

    def _round(
        self, plan: AnnealingPlan, population: int, sweeps: int, stopwatch: Stopwatch | None = None
    ) -> Outcome:
        """Make the runs or, against a stopwatch, from half to four times as many."""
        legs = plan.legs(sweeps, self._stops.betas)
        fewest, most = (max(self._runs // 2, 2), 4 * self._runs) if stopwatch else (self._runs,) * 2
        keep = self._stops.states_per_run(self._target.model.size, fewest)
        latest_seconds = 0.0

        def run(numbered: tuple[int, np.random.Generator]) -> list[Population]:
            nonlocal latest_seconds
            number, rng = numbered
            left = stopwatch.left if stopwatch else math.inf
            if number >= fewest and left < latest_seconds / 2:
                return []
            dynamics = plan.dynamics.for_run(number)
            at_stops = anneal_population(dynamics, legs, population, self._stops, keep, rng, work)
            latest_seconds = left - stopwatch.left if stopwatch else 0.0
            return at_stops

        each = population * sweeps * self._sweep_cost(plan)
        with Work("population annealing", self._runs * each, self._threads) as work:
            made = [each for each in work.map(run, enumerate(self._rng.spawn(most))) if each]
        pools = [pool_populations(list(at_stop)) for at_stop in zip(*made, strict=True)]
        done = f"{len(made)} runs of {population} replicas and {sweeps} sweeps"
        return self._outcome(plan, pools, done, len(made), population, sweeps)

    def _round_there_and_back(self, plan: AnnealingPlan, cost: float) -> Outcome:
        blocks = _BLOCKS_THERE_AND_BACK
        sweeps = max(int(cost / (2 * blocks * LANES * self._sweep_cost(plan))), _FEWEST_SWEEPS)
        legs = plan.legs(sweeps, self._stops.betas)
        stops = self._stops._replace(stay_share=max(self._stops.stay_share, 0.05))
        keep = stops.states_per_run(self._target.model.size, blocks)

        def run(rng: np.random.Generator) -> list[Bounds]:
            return anneal_there_and_back(plan.dynamics, legs, stops, keep, rng, work)

        with Work("annealing there and back", cost, self._threads) as work:
            made = work.map(run, self._rng.spawn(blocks))
        pools = [pool_bounds(list(at_stop)) for at_stop in zip(*made, strict=True)]
        done = f"{blocks * LANES} replicas annealed there and back in {2 * sweeps} sweeps"
        return self._outcome(plan, pools, done, blocks, LANES, 2 * sweeps)

    def _outcome(
        self,
        plan: AnnealingPlan,
        pools: list[Pool],
        done: str,
        runs: int,
        population: int,
        sweeps: int,
    ) -> Outcome:
        self._updates += runs * population * sweeps * self._target.model.size
        details = {
            "runs": runs,
            "population": population,
            "sweeps": sweeps,
            "updates": self._updates,
        }
        cost = runs * population * sweeps * self._sweep_cost(plan)
        return Outcome(
            self._target, self._stops, pools, done, plan.dynamics, cost, details, self._seconds
        )


def _whole_blocks(replicas: float) -> int:
    return math.ceil(replicas / LANES) * LANES
