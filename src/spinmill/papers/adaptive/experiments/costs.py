"""Steps against precision and against log Z. Every count includes the steps of its schedule."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from spinmill.adaptive.kolmogorov import Baseline, kolmogorov_estimator, paired_product_estimator
from spinmill.adaptive.tpa import tpa_schedule
from spinmill.adaptive.voting import VotingModel
from spinmill.papers.adaptive.experiments.problems import (
    ADAPTIVE,
    Setups,
    configured_problem,
    voting_problem,
    without_progress_bar,
)

_MEASURES = ("paper_steps", "executed_steps", "error")


def adaptive(
    rng: np.random.Generator, model: str, models: Setups, epsilons: Sequence[float], delta: float
) -> xr.Dataset:
    """Both adaptive estimators at each epsilon, on one schedule."""
    setup = models[model]
    target = configured_problem(setup)
    averaging = ["trace", "none"]
    values = np.full((len(_MEASURES), len(ADAPTIVE), len(averaging), len(epsilons)), np.nan)
    with without_progress_bar() as work:
        schedule = tpa_schedule(target.tpa, rng, work)
        for method, untraced, column in np.ndindex(values.shape[1:]):
            epsilon = epsilons[column]
            if epsilon < setup.get("least_epsilon", 0):
                continue
            if untraced and not setup.get("untraced", False):
                continue
            estimator = target.estimator(
                ADAPTIVE[method], schedule.betas, epsilon, delta, trace_averaging=not untraced
            )
            run = estimator.run(rng, work)
            values[:, method, untraced, column] = (
                schedule.paper_steps + run.paper_steps,
                schedule.steps + run.steps,
                run.log_z - target.log_z,
            )
    coords = {"estimator": ADAPTIVE, "averaging": averaging, "epsilon": list(epsilons)}
    return _measures(values, coords).assign(
        intervals=len(schedule.betas) - 1, schedule_steps=schedule.paper_steps, log_z=target.log_z
    )


def baseline(
    rng: np.random.Generator,
    model: str,
    epsilon: float,
    models: Setups,
    schedules: int,
    least_run_epsilon: float,
) -> xr.Dataset:
    """Kolmogorov's estimator, whose steps a schedule fixes in advance.

    All the schedules are drawn. The estimator is run on the first, if epsilon is large enough.
    """
    target = configured_problem(models[model])
    estimator = Baseline(target.tpa, epsilon)
    values = np.full((len(_MEASURES), schedules), np.nan)
    is_on_curve = epsilon >= models[model].get("least_epsilon", 0)
    with without_progress_bar() as work:
        for index in range(schedules if is_on_curve else 0):
            schedule = estimator.schedule(rng, work)
            draws = estimator.tuples * estimator.draw_steps(schedule.betas).sum()
            values[0, index] = schedule.paper_steps + draws
            if index == 0 and epsilon >= least_run_epsilon:
                log_z, steps = paired_product_estimator(
                    estimator, schedule.betas, estimator.tuples, rng, work
                )
                values[1:, index] = schedule.steps + steps, log_z - target.log_z
    return _measures(values, {"repeat": list(range(schedules))})


def random_voting(
    rng: np.random.Generator,
    model_seed: int,
    voters: int,
    beta: float,
    epsilon: float,
    delta: float,
) -> xr.Dataset:
    """All three estimators on a voting model with uniform weights, signed as in Fig 2a."""
    weight, *weights = np.random.default_rng(model_seed).random(2 * voters + 1).tolist()
    model = VotingModel(weight, weights[:voters], [-each for each in weights[voters:]])
    target = voting_problem(model, beta)
    rows = []
    with without_progress_bar() as work:
        schedule = tpa_schedule(target.tpa, rng, work)
        for method in ADAPTIVE:
            run = target.estimator(method, schedule.betas, epsilon, delta).run(rng, work)
            rows.append(
                (schedule.paper_steps + run.paper_steps, schedule.steps + run.steps, run.log_z)
            )
        run = kolmogorov_estimator(Baseline(target.tpa, epsilon), 1, rng, work)
        rows.append((run.paper_steps, run.steps, run.log_z))
    values = (np.array(rows) - [0, 0, target.log_z]).T
    return _measures(values, {"estimator": [*ADAPTIVE, "kolmogorov"]}).assign(
        intervals=len(schedule.betas) - 1, log_z=target.log_z
    )


def _measures(values: Any, coords: Mapping[str, Any]) -> xr.Dataset:
    """`error` is the estimate of log Z less the exact value."""
    named = zip(_MEASURES, values, strict=True)
    return xr.Dataset({name: (list(coords), array) for name, array in named}, coords)
