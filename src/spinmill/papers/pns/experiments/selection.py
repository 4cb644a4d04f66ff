"""Appendix B's race against a cumulative sum, as ways to choose in proportion on one core."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from spinmill.papers.pns.experiments.costs import seconds_of
from spinmill.pns.choices import choose_proportionally
from spinmill.simd.compiling import kernel
from spinmill.simd.streams import scalar_state


@kernel(allocates=False)
def _choose(rates: NDArray[np.float64], race: bool, random: Any, chosen: Any) -> None:
    for row in range(len(rates)):
        chosen[row] = choose_proportionally(rates[row], rates.shape[1], race, random)


def _compiled(rates: NDArray[np.float64], race: bool, rng: np.random.Generator) -> Any:
    chosen = np.empty(len(rates), np.int64)
    _choose(rates, race, scalar_state(rng), chosen)
    return chosen


def _with_numpy(rates: NDArray[np.float64], race: bool, rng: np.random.Generator) -> Any:
    if race:
        return (-np.log(rng.random(rates.shape)) / rates).argmin(axis=1)
    passed = rates.cumsum(axis=1)
    return (passed > rng.random((len(rates), 1)) * passed[:, -1:]).argmax(axis=1)


def timing(rng: np.random.Generator, size: int, timed_samples: int) -> xr.Dataset:
    """CPU seconds for each choice among `size` rates, in two independent implementations."""
    rates = rng.exponential(size=(max(1, timed_samples // size), size))
    _compiled(rates[:1], True, rng)
    rounds = [
        [[seconds_of(way, rates, race, rng) for race in (False, True)] for _ in range(3)]
        for way in (_compiled, _with_numpy)
    ]
    return xr.Dataset(
        {"choice_seconds": (("code", "selection"), np.median(rounds, axis=1) / len(rates))},
        {"code": ["compiled", "numpy"], "selection": ["sum", "race"]},
    )
