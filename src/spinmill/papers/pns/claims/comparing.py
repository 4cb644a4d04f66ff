"""Intervals for comparisons between chains, and the margins that the paper's words are given."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from spinmill.papers.pns.figures.measures import TAIL, cost, unit_error_cost
from spinmill.papers.verdicts import Basis, Interval, bootstrap

MUCH = 2  # "much better" needs at most half the cost for the same error
ALIKE = 2  # "close" and "about the same" allow this factor in the error at the same cost
SAME = 1.2  # "the same" allows this factor in the error
UNITS = {"seconds": "per CPU second", "cycles": "per device cycle", "samples": "per sample"}
BASES: dict[str, Basis] = {
    "seconds": "our CPU time",
    "cycles": "counted work",
    "samples": "counted work",
}

OWN_TIMES = "These are the times of our implementation, not of the authors', which we did not have."
VECTOR_CODE = f"{OWN_TIMES} Ours is compiled and vectorised, so a rejected proposal is very cheap."


def over_repeats(
    statistic: Callable[[Any, Any], Any],
    run: xr.Dataset,
    chains: Sequence[str],
    unit: str,
    switch_cycles: int = 0,
) -> Interval:
    """`statistic(error, cost)` of arrays (chain, ..., point), resampling whole repeats."""
    run = run.sel(chain=list(chains))
    error = run.error.mean("run") if "run" in run.dims else run.error
    error, spent = (
        array.transpose("repeat", "chain", ..., "point").values.astype(float)
        for array in xr.broadcast(error, cost(run, unit, switch_cycles))
    )
    return bootstrap(
        lambda errors, logs: statistic(errors.mean(axis=0), np.exp(logs.mean(axis=0))),
        error,
        np.log(spent),
        paired=True,
    )


def gain(
    run: xr.Dataset, chain: str, rivals: Sequence[str], unit: str, switch_cycles: int = 0
) -> Interval:
    """The best rival's cost over this chain's, for equal error; the least over any measures."""

    def statistic(error: Any, spent: Any) -> float:
        costs = unit_error_cost(error, spent)
        return float((costs[1:].min(axis=0) / costs[0]).min())

    return over_repeats(statistic, run, [chain, *rivals], unit, switch_cycles)


def spread(run: xr.Dataset, chains: Sequence[str], unit: str) -> Interval:
    """The largest error of these chains over the smallest, at equal cost."""

    def statistic(error: Any, spent: Any) -> float:
        costs = unit_error_cost(error, spent)
        return float(np.sqrt(costs.max() / costs.min()))

    return over_repeats(statistic, run, chains, unit)


def error_ratio(run: xr.Dataset, chain: str) -> Interval:
    """A chain's error over that of Metropolis, at the last sizes of Metropolis's curve."""

    def statistic(error: Any, samples: Any) -> float:
        sizes = np.log(samples)
        errors = np.log(error)
        differences = np.interp(sizes[1], sizes[0], errors[0]) - errors[1]
        return float(np.exp(differences[-TAIL:].mean()))

    return over_repeats(statistic, run, [chain, "metropolis"], "samples")


def with_switch_costs(gain_at: Callable[[int], Interval]) -> str:
    """Describe a gain on the device, and what it becomes when switching is not free."""
    return (
        f"{gain_at(0)}, or {gain_at(10).value:.2g} and {gain_at(100).value:.2g} if a switch takes "
        "10 and 100 cycles"
    )
