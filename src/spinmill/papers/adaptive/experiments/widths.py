"""The width of the interval that can be proved in a given time, by our method and the paper's."""

import math

import numpy as np
import xarray as xr

from spinmill.adaptive.planning import CertificatePlanner
from spinmill.api.calls import log_z
from spinmill.costs.certified import step_seconds
from spinmill.model.model import Model

# The epsilons at which Parallel is priced, 12% apart, up to the largest that it accepts.
_EPSILONS = np.geomspace(0.5, 1e-6, 117)


def widths(
    rng: np.random.Generator, instance: Model, beta: float, seconds: float, delta: float
) -> xr.Dataset:
    """Run `certified`, and find the narrowest interval that `parallel` would promise in that time.

    Parallel's width follows from its epsilon, so it is not run. It is NaN where Parallel refuses.
    """
    seed = int(rng.integers(1 << 53))
    result = log_z(instance, beta, "certified", seed, threads=1, seconds=seconds, delta=delta)
    width = [result.high - result.low, _parallel_width(instance, beta, seconds, delta)]
    return xr.Dataset(
        {
            "width": ("method", width),
            "size": instance.size,
            "log_z": result.log_z,
            "high_proof": result.details["high_proof"],
        },
        {"method": ["certified", "parallel"]},
    )


def _parallel_width(model: Model, beta: float, seconds: float, delta: float) -> float:
    steps = seconds / step_seconds(model)
    planner = CertificatePlanner(model, _EPSILONS[0], delta)
    width = math.nan
    for epsilon in _EPSILONS.tolist():
        planner.epsilon = epsilon
        if planner.plan("parallel", beta, steps).steps > steps:
            break
        width = 2 * math.log1p(epsilon)
    return width
