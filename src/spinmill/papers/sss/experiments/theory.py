"""Statements of Sections 3, 4 and 7 that the paper gives no figure, in one short job."""

from typing import Any

import numpy as np
import xarray as xr

from spinmill.model.generators import sherrington_kirkpatrick
from spinmill.model.model import Model
from spinmill.papers.sss.experiments.checks import ground_states, losses
from spinmill.papers.sss.experiments.sections import merged
from spinmill.papers.sss.experiments.weights import draw

# Too small a population to see every branch, in a tree that must keep retracting.
_POOR = {"population": 12, "theta": 0.2, "max_nodes": 63, "heuristic_options": {"sweeps": 3}}
_IDEAL = {"heuristic": "relaxation", "population": 256}


def everything(rng: np.random.Generator, instance: Model, draws: int, runs: int) -> xr.Dataset:
    """Each section has a dimension `run` of independent samplers, most of `draws` draws."""

    def varied(
        name: str, values: list[Any], model: Model, beta: float, times: int, **options: Any
    ) -> xr.Dataset:
        settings = [{"draws": draws, name: value} | options for value in values]
        found = [[draw(rng, model, beta, **each) for _ in range(times)] for each in settings]
        joined = xr.concat([xr.concat(samplers, "run") for samplers in found], name)
        return joined.assign_coords({name: values})

    few = max(runs // 4, 1)
    large = sherrington_kirkpatrick(40, 1)
    estimators = ["rao-blackwell", "robust"]
    brief = _IDEAL | {"draws": max(draws // 4, 2)}
    counting = {"heuristic": "perturb-and-map", "population": 100, "theta": 0.1}
    updated = {"estimator": "robust", "draws": 4 * draws, "population": 64, "theta": 0.1}
    return merged(
        bias=varied(
            "estimator", ["rao-blackwell", "maximum-likelihood"], instance, 1.0, runs, **_POOR
        ),
        hot=varied("estimator", estimators, large, 0.05, few, **brief),
        warm=varied("estimator", estimators, large, 1.0, runs, **brief),
        flat=varied("cached", [True, False], large, 0.05, few, **brief | {"population": 2000}),
        peaked=varied("cached", [True, False], large, 4.0, few, population=256, draws=draws // 2),
        updating=varied(
            "update_every", [0, 4], instance, 1.0, few, heuristic="relaxation", **updated
        ),
        ground=xr.concat(
            [ground_states(rng, 4, 3.0, 3 * draws, **counting) for _ in range(2 * runs)], "run"
        ),
        loss=losses(rng, 5 * runs, 2000, 0.05),
    )
