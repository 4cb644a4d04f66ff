"""Choosing a path and moves from short trial runs, before any run that counts."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spinmill.annealing.population import Population, anneal_population, pool_populations
from spinmill.annealing.reference_fit import fit_reference
from spinmill.annealing.schedule import AnnealingPlan, fit_plan
from spinmill.annealing.stops import Stops
from spinmill.annealing.target import Target
from spinmill.costs.engine import DEFAULT_WORK, SET_SEARCH, SET_SEARCH_PER_PAIR
from spinmill.mcmc.droplets import find_sets
from spinmill.mcmc.dynamics import Dynamics
from spinmill.mcmc.penalty_path import PenaltyPath, typical_penalty
from spinmill.mcmc.row_terms import fits_single_precision
from spinmill.mcmc.set_flips import SetFlips
from spinmill.mcmc.wolff import Wolff, frustrated_share, hottest_for_clusters
from spinmill.model.constraints import find_constraints, objective_of
from spinmill.model.model import Model, to_spins, total_weight
from spinmill.simd.blocks import LANES
from spinmill.stats.runs import Pool
from spinmill.work import Work

# Shares of the budget, for each time that the thing is done.
_SCHEDULE_SHARE = 0.01
_TRIAL_SHARE = 0.02
_SET_SEARCH_SHARE = 0.1
_REFERENCE_SHARE = 0.5
# Looking for constraints takes some milliseconds, which a smaller budget lacks.
_SMALLEST_BUDGET = 2e7
_TRIAL_RUNS = 8
_SHORT_TRIAL = 256  # sweeps, below which a trial makes half as many runs
_FEWEST_TRIAL_SWEEPS = 16
# A trial may overrun its share by this factor, to reach the fewest sweeps that tell anything.
_TRIAL_OVERRUN = 4
# A trial whose runs differ by more than this cannot tell what longer ones would do.
_TELLING_SPREAD = 1.0

# Standard errors of log Z that the whole budget would bring. Below the first, nothing but the plain
# path is tried. Below the second, with at least the default work, no reference is: a path that
# passes through the hot states finds light wells that a fit may leave out.
_GOOD_ERROR = 0.005
_ADEQUATE_ERROR = 0.04
# Another plan must do this much better than the plain one.
_CLEAR_GAIN = 2.0
# A short trial flatters a reference, whose variance comes from rare and heavy replicas. So it must
# do this much better still, where another path works at all.
_REFERENCE_HANDICAP = 4.0
# Cluster moves on a lattice cure slow modes that no trial is long enough to feel. So without any
# frustration they need no trial, and with a little they are kept unless they do this much worse.
_CLUSTER_PREFERENCE = 8.0
# Their share of the time, without and with a scan. The magnetisation relaxes through them alone.
_CLUSTER_TIME_SHARE = {False: 0.4, True: 0.7}
_LATTICE_DEGREE = 8
_WEAK_FIELDS = 0.02  # as a share of all weights; stronger ones pin the large clusters
_MOST_FRUSTRATION = 0.1
_MOST_PAIRS_FOR_SETS = 100_000
# What breaking a constraint costs while the objective is cooled, and whether pairs are flipped.
_SOFT_PENALTIES = ((0.5, False), (2.0, False), (6.0, True))
# A reference is fitted only if mean-field theory comes within this many nats of log Z. The theory
# improves with a model's degree, and so does what a fit can add to it.
_MEAN_FIELD_GAP = 10.0
_MEAN_FIELD_GAP_PER_NEIGHBOUR = 0.2


class Choice(NamedTuple):
    """A plan, and the squared error of log Z times the cost, if a trial has measured that."""

    plan: AnnealingPlan
    inefficiency: float = math.inf


class _Trial(NamedTuple):
    choice: Choice
    pool: Pool
    preference: float


def plain_plan(target: Target, budget: float, rng: np.random.Generator) -> AnnealingPlan:
    """Return the plan that cools the whole model, flipping sets of spins if single ones freeze."""
    path, model = target.plain_path, target.model
    plan, spins = fit_plan(Dynamics(path), _SCHEDULE_SHARE * budget, rng)
    search_cost = SET_SEARCH + SET_SEARCH_PER_PAIR * len(model.pairs)
    affordable = search_cost <= _SET_SEARCH_SHARE * budget
    if plan.is_frozen and affordable and 0 < len(model.pairs) <= _MOST_PAIRS_FOR_SETS:
        spins = np.concatenate([spins, to_spins(target.basins(target.beta).means.T)])
        sets = find_sets(model.scaled(math.copysign(1, target.beta)), spins, rng)
        plan, _ = fit_plan(Dynamics(path, [SetFlips(path, sets)]), _SCHEDULE_SHARE * budget, rng)
    return plan


def best_plan(
    target: Target,
    plain: AnnealingPlan,
    stops: Stops,
    budget: float,
    rng: np.random.Generator,
    threads: int,
) -> Choice:
    """Return the plan whose trial does best, among those that can reach the stops."""
    if budget < _SMALLEST_BUDGET or not (len(target.model.pairs) and target.beta):
        return Choice(plain)
    path = target.plain_path
    degree = 2 * len(target.model.pairs) / target.model.size
    field_share = np.abs(target.model.linear).sum() / total_weight(target.model)
    frustration = frustrated_share(target.model, target.beta)
    clusters = None
    if frustration < _MOST_FRUSTRATION and (hottest := hottest_for_clusters(path)) < math.inf:
        time_share = _CLUSTER_TIME_SHARE[stops.betas is not None]
        clusters = Dynamics(path, [Wolff(path, hottest, time_share)])
    suits_clusters = bool(clusters) and degree <= _LATTICE_DEGREE and field_share < _WEAK_FIELDS
    if clusters and suits_clusters and not frustration:
        return Choice(fit_plan(clusters, _SCHEDULE_SHARE * budget, rng)[0])

    trials = _Trials(target, budget, rng, threads)
    trials.add(plain, _CLEAR_GAIN)
    if trials.any_reaches(_GOOD_ERROR, budget):
        return Choice(plain)
    if clusters:
        trials.add(clusters, _CLUSTER_PREFERENCE if suits_clusters else 1)
        if suits_clusters and not trials.made:  # too large for any trial
            return Choice(fit_plan(clusters, _SCHEDULE_SHARE * budget, rng)[0])
    if stops.betas is not None:  # the other paths do not pass through the model at other betas
        return trials.best(plain)

    model = target.model.scaled(target.beta)
    for dynamics in _penalty_dynamics(model):
        trials.add(dynamics)
    gap = target.least_log_z - target.basins(target.beta).log_weights.max()
    has_wells = gap < _MEAN_FIELD_GAP + _MEAN_FIELD_GAP_PER_NEIGHBOUR * degree
    is_served = suits_clusters or trials.any_reaches(_ADEQUATE_ERROR, max(budget, DEFAULT_WORK))
    if has_wells and not is_served and fits_single_precision(model):
        reference = fit_reference(model, _REFERENCE_SHARE * budget, rng, threads)
        if reference is not None:
            another_works = trials.any_reaches(math.inf, budget)
            trials.add(Dynamics(reference), 1 / _REFERENCE_HANDICAP if another_works else 1)
    return trials.best(plain)


def _penalty_dynamics(model: Model) -> Iterator[Dynamics]:
    constraints = find_constraints(model)
    if not len(constraints.strengths):
        return
    objective = objective_of(model, constraints)
    if fits_single_precision(objective):
        for soft_penalty, flips_pairs in _SOFT_PENALTIES:
            if flips_pairs or soft_penalty < typical_penalty(constraints):
                yield Dynamics(PenaltyPath(objective, constraints, soft_penalty, flips_pairs))


class _Trials:
    """Short runs of population annealing, at the same cost for each plan."""

    def __init__(
        self, target: Target, budget: float, rng: np.random.Generator, threads: int
    ) -> None:
        self.made: list[_Trial] = []
        self._target = target
        self._budget = budget
        self._rng = rng
        self._threads = threads

    def add(self, tried: AnnealingPlan | Dynamics, preference: float = 1.0) -> None:
        """Make a trial, if the budget allows one. Its loss will be divided by `preference`."""
        dynamics = tried if isinstance(tried, Dynamics) else tried.dynamics
        affordable = _TRIAL_SHARE * self._budget / (LANES * dynamics.cost)
        runs = _TRIAL_RUNS if affordable >= _TRIAL_RUNS * _SHORT_TRIAL else _TRIAL_RUNS // 2
        fewest = max(_FEWEST_TRIAL_SWEEPS, 2 * dynamics.interval * bool(dynamics.moves))
        if runs * fewest > _TRIAL_OVERRUN * affordable:
            return
        if isinstance(tried, Dynamics):
            tried, _ = fit_plan(dynamics, _SCHEDULE_SHARE * self._budget, self._rng)
        sweeps = max(int(affordable / runs), fewest)
        pool = self._run(tried, runs, sweeps)
        self._target.remember(pool)
        variance = LANES * sweeps * pool.details["spread"] ** 2
        self.made.append(_Trial(Choice(tried, variance * dynamics.cost), pool, preference))

    def any_reaches(self, error: float, budget: float) -> bool:
        """Whether some plan promises this standard error for this budget."""
        return any(
            trial.pool.details["spread"] < _TELLING_SPREAD
            and trial.choice.inefficiency < error**2 * budget
            and not self._target.missed_weight(trial.pool, self._target.beta)
            for trial in self.made
        )

    def best(self, otherwise: AnnealingPlan) -> Choice:
        """Return the plan whose runs fall least short of log Z on average.

        They fall short by half their variance where they see every state that matters, and by more
        where they miss some. So one number judges both.
        """
        if not self.made:
            return Choice(otherwise)
        log_z = max(trial.pool.log_z[0] - trial.pool.margin for trial in self.made)

        def loss(trial: _Trial) -> float:
            estimates = trial.pool.log_z[0] + trial.pool.log_weights
            noise = 2 * estimates.std() / math.sqrt(len(estimates))
            return max(estimates.var() / 2, log_z - estimates.mean() - noise) / trial.preference

        return min(self.made, key=loss).choice

    def _run(self, plan: AnnealingPlan, runs: int, sweeps: int) -> Pool:
        legs = plan.legs(sweeps)
        keep = Stops().states_per_run(self._target.model.size, runs)
        streams = self._rng.spawn(runs)

        def run(number: int) -> Population:
            dynamics = plan.dynamics.for_run(number)
            return anneal_population(dynamics, legs, LANES, Stops(), keep, streams[number], work)[0]

        cost = runs * LANES * sweeps * plan.dynamics.cost
        with Work("trying a path", cost, self._threads) as work:
            return pool_populations(work.map(run, range(runs)))
