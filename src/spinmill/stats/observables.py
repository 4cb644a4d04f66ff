"""The thermodynamic quantities of a temperature scan, from a model's Boltzmann averages."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spinmill.results import Details, Status
from spinmill.stats.weights import Estimate

# The averages that `thermodynamics` needs: of the energy E, the mean spin m and the overlap q.
MOMENTS = ("E", "E2", "abs_m", "m2", "m4", "q2", "q4")


@dataclass(frozen=True)
class ScanRequest:
    """What a scan is to measure, and where.

    Attributes
    ----------
    betas
        In any order.
    observables
        Functions by name. Each takes states of shape (n, variables), in the model's own values,
        and returns an array with a row for each state.
    marginals, correlations
        Whether to measure P(v = 1) of each variable, and <s_i s_j> of each coupled pair.
    clamped_spins
        Spins that were clamped out of the model. They still count in m and q.
    """

    betas: NDArray[np.float64]
    observables: Mapping[str, Callable[[NDArray[np.int8]], ArrayLike]] = field(default_factory=dict)
    marginals: bool = False
    correlations: bool = False
    clamped_spins: NDArray[np.int8] = field(default_factory=lambda: np.zeros(0, np.int8))


@dataclass(frozen=True)
class Curves:
    """A method's answer to a `ScanRequest`. Arrays and lists have an entry for each beta."""

    values: dict[str, Estimate]
    status: list[Status]
    messages: list[str]
    details: Details = field(default_factory=dict)


def thermodynamics(beta: float, size: int, log_z: Any, means: Mapping[str, Any]) -> dict[str, Any]:
    """Return a scan's quantities for `size` spins, from log Z and the averages in `MOMENTS`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        binder = 1 - np.divide(means["m4"], 3 * means["m2"] ** 2)
    return {
        "log_z": log_z,
        "mean_energy": means["E"],
        "entropy": log_z + beta * means["E"],
        "heat_capacity": beta**2 * np.maximum(means["E2"] - means["E"] ** 2, 0),
        "magnetization": means["abs_m"],
        "susceptibility": beta * size * np.maximum(means["m2"] - means["abs_m"] ** 2, 0),
        "binder": binder,
        "overlap2": means["q2"],
        "overlap4": means["q4"],
    }


def unseen_errors(beta: float, draws: float, energy_range: float) -> dict[str, float]:
    """Return how far states too rare to appear among this many draws may move each quantity.

    In a cold model every draw may be the same state. Their spread is then 0, but their error is
    not: a state of probability 1 / draws would have been missed, and it lies about
    log(draws) / beta above the others in energy.
    """
    draws = max(draws, 1.0)
    excitation = min(energy_range, (1 + math.log(draws)) / abs(beta) if beta else energy_range)
    return {
        "mean_energy": excitation / draws,
        "entropy": abs(beta) * excitation / draws,
        "heat_capacity": (beta * excitation) ** 2 / draws,
        "susceptibility": abs(beta) / draws,
    } | dict.fromkeys(("magnetization", "binder", "overlap2", "overlap4"), 1 / draws)
