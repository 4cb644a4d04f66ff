"""Rounds of parallel tempering, each longer than the last and on a ladder tuned by it."""

import math

import numpy as np

from spinmill.annealing.answers import WANTED_ERROR, Outcome
from spinmill.annealing.pilot import best_plan, plain_plan
from spinmill.annealing.stops import Stops
from spinmill.annealing.stopwatch import LEAST_TIME_SHARE, Stopwatch
from spinmill.annealing.target import Target
from spinmill.costs.engine import (
    DEFAULT_WORK,
    EXCHANGE,
    EXCHANGE_PER_SPIN,
    PYTHON_PER_CALL,
    SECONDS_PER_UNIT,
)
from spinmill.errors import Error, positive, whole_number
from spinmill.mcmc.observers import GROUPS
from spinmill.simd.blocks import LANES
from spinmill.stats.runs import Pool, jackknife_means
from spinmill.tempering.ladder import Reals, barriers, equal_barriers
from spinmill.tempering.ladders import Ladders, RoundResult
from spinmill.tempering.options import ParallelTempering
from spinmill.work import Work

_RUNS = 2
_FIRST_RUNGS = 12
_MOST_RUNGS = 512
_LADDER_BYTES = 1 << 29
_FEWEST_STEPS = 16
_FIRST_STEPS = 32
_MOST_GROWTH = 4.0
# The choice of a path is given the work of this many sweeps, if that is within the budget.
_SWEEPS_FOR_CHOICE = 3e6
# An estimate needs a round trip for each ladder. Where states freeze, each cold rung must have been
# fed from the hot end, which takes about this many round trips for each rung.
_ROUND_TRIPS_PER_RUNG = 0.5
# It also needs its halves, and its runs, to agree within this many standard errors and nats.
_SIGMAS = 3.7
_NEGLIGIBLE = 0.02
_MOST_SHORTFALL = 30.0
_LARGEST_REJECTION_RATE = 0.97


class TemperingRounds:
    """Tempers to one target's stops, with the work that the options ask for."""

    def __init__(
        self,
        target: Target,
        stops: Stops,
        options: ParallelTempering,
        rng: np.random.Generator,
        threads: int,
    ) -> None:
        self._target = target
        self._stops = stops
        self._rng = rng
        self._threads = threads
        self._is_plain = options.plain
        self._seconds = None if options.seconds is None else positive("seconds", options.seconds)
        self._sweeps = None if options.sweeps is None else whole_number("sweeps", options.sweeps)
        self._rungs = None if options.rungs is None else whole_number("rungs", options.rungs, 2)
        self._seconds_of_pass = (self._seconds or 0) * stops.time_share
        if self._seconds and self._sweeps:
            raise Error("seconds and sweeps each fix the work of tempering; give only one of them")
        fitting = _LADDER_BYTES // (LANES * (target.plain_path.layout.height + 48))
        self._most_rungs = min(max(fitting, 2), _MOST_RUNGS)
        if (self._rungs or 0) > max(8 * fitting, 2):
            raise Error(f"so many rungs need over 8 GB; at most {max(8 * fitting, 2)} fit")
        self._runs: list[Ladders] = []
        self._earlier: list[Pool] = []
        self._spent = 0.0
        self._updates = 0

    def run(self) -> Outcome:
        """Choose a plan, tune a ladder, and return the one round that counts."""
        stopwatch = Stopwatch(self._seconds_of_pass or math.inf)
        with stopwatch.excusing_compilation():
            self._prepare()
            outcome = self._round(_FEWEST_STEPS)
        if self._sweeps:
            for share in 1 / 16, 1 / 4, 1:
                outcome = self._round(share * self._sweeps / self._sweeps_per_step)
            return outcome

        stopwatch.leave_at_least(LEAST_TIME_SHARE * self._seconds_of_pass)
        steps = float(_FIRST_STEPS)
        is_sized = False
        while True:
            before = stopwatch.left
            outcome = self._round(steps)
            if self._seconds:
                left = stopwatch.left / (before - stopwatch.left) * outcome.cost
                wanted = math.inf
            elif is_sized and outcome.error <= 2 * WANTED_ERROR and not outcome.has_fault:
                return outcome
            else:
                left = DEFAULT_WORK - self._spent
                wanted = max((outcome.error / WANTED_ERROR) ** 2, 2)
            # As in annealing, a round counts only if the one before it has said that it will do.
            is_sized = wanted <= _MOST_GROWTH
            cost = outcome.cost * min(wanted, _MOST_GROWTH)
            if 3 * cost > left:
                return self._round(left / self._step_cost) if left > outcome.cost else outcome
            steps = cost / self._step_cost

    def _prepare(self) -> None:
        target, rng = self._target, self._rng
        budget = DEFAULT_WORK
        if self._seconds:
            budget = self._seconds_of_pass / SECONDS_PER_UNIT
        elif self._sweeps:
            budget = self._sweeps * _RUNS * _FIRST_RUNGS * LANES * target.plain_path.cost
        self._plan = plain_plan(target, budget, rng)
        if not self._is_plain:
            budget = min(_SWEEPS_FOR_CHOICE * target.plain_path.cost, budget)
            self._plan = best_plan(target, self._plan, self._stops, budget, rng, self._threads).plan
        # The plan's pilot has measured the path's length, as the deviation of one step over it.
        barrier = math.sqrt(self._plan.weight_variance / math.pi) / 2
        self._tune(np.array([0.0, 1.0]), np.array([max(barrier, 1.0)]))

    def _tune(self, positions: Reals, between: Reals) -> None:
        stops = self._plan.progress_at(self._stops.betas)
        self._positions = equal_barriers(positions, between, stops, self._rungs, self._most_rungs)

    @property
    def _sweeps_per_step(self) -> int:
        """Enough that exchanges and Python take a small share of the time."""
        replicas = len(self._positions) * LANES
        overhead = 2 * PYTHON_PER_CALL / replicas + EXCHANGE
        return math.ceil(2 * overhead / self._plan.dynamics.cost)

    @property
    def _step_cost(self) -> float:
        """Of one exchange step and the sweeps before it, over all runs."""
        exchanging = EXCHANGE + EXCHANGE_PER_SPIN * self._target.model.size
        each = self._sweeps_per_step * self._plan.dynamics.cost + exchanging
        return self._run_count * (len(self._positions) * LANES * each + 2 * PYTHON_PER_CALL)

    @property
    def _run_count(self) -> int:
        return max(_RUNS, self._plan.dynamics.path.variants)

    def _round(self, wanted_steps: float) -> Outcome:
        """Run every ladder, and tune the rungs for the round after."""
        keep = self._stops.states_per_run(self._target.model.size, self._run_count)
        for_draws = self._stops.draws / (self._run_count * LANES) * 4 / 3
        steps = 8 * math.ceil(max(wanted_steps, for_draws, _FEWEST_STEPS) / 8)
        positions, sweeps, cost = self._positions, self._sweeps_per_step, steps * self._step_cost
        streams = self._rng.spawn(self._run_count)

        def run(number: int) -> tuple[Ladders, RoundResult]:
            if self._runs:
                ladders = self._runs[number]
                ladders.move_to(positions, work)
            else:
                ladders = Ladders(
                    self._plan, number, positions, steps * sweeps, streams[number], work
                )
            return ladders, ladders.run(steps, sweeps, self._stops, keep, work)

        with Work("parallel tempering", cost, self._threads) as work:
            made = work.map(run, range(self._run_count))
        self._runs = [ladders for ladders, _ in made]
        results = [result for _, result in made]
        rejection_rates = np.mean([result.rejection_rates for result in results], axis=0)
        between = barriers(rejection_rates)
        self._tune(positions, between)
        self._spent += cost

        ladder_count = len(results) * LANES
        round_trips = sum(result.round_trips for result in results)
        self._updates += ladder_count * len(positions) * steps * sweeps * self._target.model.size
        settings = {
            "ladders": ladder_count,
            "rungs": len(positions),
            "sweeps": steps * sweeps,
            "round_trips": round_trips,
            "barrier": float(between.sum()),
            "updates": self._updates,
        }
        done = (
            f"{ladder_count} ladders of {len(positions)} rungs, with {steps * sweeps} sweeps and "
            f"{round_trips} round trips"
        )
        pools = [_pool(results, stop) for stop in range(self._stops.number)]
        needed = ladder_count * max(
            _ROUND_TRIPS_PER_RUNG * len(positions) * self._plan.is_frozen, 1
        )
        rungs_below = np.searchsorted(positions, self._plan.progress_at(self._stops.betas))
        for stop, pool in enumerate(pools):
            if not rungs_below[stop]:  # the first rung is drawn exactly
                continue
            if rejection_rates[: rungs_below[stop]].max() > _LARGEST_REJECTION_RATE:
                pool.fault = "some rungs are too far apart to exchange, so the ladder needs more"
            elif round_trips < needed and not self._has_settled(pool, stop):
                pool.fault = "too few states travel between the ends of the ladder"
                pool.shortfall = min(2 * needed / (round_trips + 1) + 2, _MOST_SHORTFALL)
        self._earlier = pools
        return Outcome(
            self._target,
            self._stops,
            pools,
            done,
            self._plan.dynamics,
            cost,
            settings,
            self._seconds,
        )

    def _has_settled(self, pool: Pool, stop: int) -> bool:
        """Whether a result stands without round trips, which take long on a large model's ladder.

        They are not needed where replicas forget their energies without any exchange, provided that
        the shorter round before gave the same answer.
        """
        if self._plan.is_frozen or self._plan.dynamics.path.variants > 1 or not self._earlier:
            return False
        earlier = self._earlier[stop]
        return (
            abs(pool.log_z[0] - earlier.log_z[0]) <= math.hypot(pool.margin, earlier.margin) * 1.5
        )


def _pool(results: list[RoundResult], stop: int) -> Pool:
    whole, first_half, second_half = np.stack([each.log_z[..., stop] for each in results], axis=1)
    groups = [group for result in results for group in result.groups[stop]]
    pool = Pool(groups, jackknife_means(whole.ravel()), np.zeros(len(groups)))
    drift = (second_half - first_half).ravel()
    run_error = math.sqrt(whole.var(axis=1, ddof=1).mean() / GROUPS)
    if abs(drift.mean()) > _SIGMAS * drift.std() / math.sqrt(len(drift) - 1) + _NEGLIGIBLE:
        pool.fault = f"log Z still drifts, by {drift.mean():.2g} between the halves of the run"
    elif (apart := np.ptp(whole.mean(axis=1))) > _SIGMAS * math.sqrt(2) * run_error + _NEGLIGIBLE:
        pool.fault = f"sets of ladders disagree on log Z, by {apart:.2g}"
    elif _remembers(np.stack([each.by_ladder[..., stop] for each in results], axis=1)):
        pool.fault = "each ladder keeps to its own states through the whole run"
    return pool


def _remembers(by_ladder: Reals) -> bool:
    """Whether a ladder's log Z in the second half follows that in the first.

    A mode that is that slow still remembers where the ladders began. That biases them all alike,
    even while other states make many round trips.
    """
    first, second = by_ladder - by_ladder.mean(axis=2, keepdims=True)
    covariance = (first * second).mean()
    noise = first.std() * second.std() / math.sqrt(first.size)
    return bool(covariance > _SIGMAS * noise + _NEGLIGIBLE**2)
