"""Statements of Sections 3, 4 and 7 that the paper gives no figure, in one short job."""

from typing import Any

import numpy as np
import xarray as xr

from spinmill.model.generators import sherrington_kirkpatrick
from spinmill.model.model import Model
from spinmill.papers.sss.experiments.checks import ground_states
from spinmill.papers.sss.experiments.sections import merged
from spinmill.papers.sss.experiments.weights import draw

# Too small a population to see every branch, in a tree that must keep retracting.
_POOR = {"population": 12, "theta": 0.2, "max_nodes": 63, "heuristic_options": {"sweeps": 3}}
# A heuristic that reaches equilibrium, so that only the estimator's own error is left.
_EQUILIBRATED = {"heuristic": "relaxation", "population": 256}


def everything(rng: np.random.Generator, instance: Model, draws: int, runs: int) -> xr.Dataset:
    """Return a section for each statement. Most compare two values of one option of the sampler."""
    few_runs = max(runs // 4, 1)
    sk = sherrington_kirkpatrick(40, 1)
    brief = _EQUILIBRATED | {"draws": max(draws // 4, 2)}
    smoothing = ("estimator", ["rao-blackwell", "maximum-likelihood"])
    rao_blackwell = ("estimator", ["rao-blackwell", "robust"])
    caching = ("cached", [True, False])
    updating = ("update_every", [0, 4])
    small_counts = _EQUILIBRATED | {"estimator": "robust", "population": 64, "theta": 0.1}
    optimiser = {"heuristic": "perturb-and-map", "population": 100, "theta": 0.1}
    return merged(
        bias=_compared(rng, smoothing, instance, 1.0, runs, _POOR | {"draws": draws}),
        hot=_compared(rng, rao_blackwell, sk, 0.05, few_runs, brief),
        warm=_compared(rng, rao_blackwell, sk, 1.0, runs, brief),
        flat=_compared(rng, caching, sk, 0.05, few_runs, brief | {"population": 2000}),
        peaked=_compared(rng, caching, sk, 4.0, few_runs, {"population": 256, "draws": draws // 2}),
        updating=_compared(
            rng, updating, instance, 1.0, few_runs, small_counts | {"draws": 4 * draws}
        ),
        ground=ground_states(rng, side=4, beta=3.0, draws=3 * draws, runs=runs, **optimiser),
    )


def _compared(
    rng: np.random.Generator,
    varied: tuple[str, list[Any]],
    model: Model,
    beta: float,
    runs: int,
    options: dict[str, Any],
) -> xr.Dataset:
    """Run independent samplers for each value of one option, over (that option, run, draw)."""
    name, values = varied
    arms = [
        xr.concat([draw(rng, model, beta, **options | {name: value}) for _ in range(runs)], "run")
        for value in values
    ]
    return xr.concat(arms, name).assign_coords({name: values})
