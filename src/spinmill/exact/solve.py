"""Exact log Z, marginals, samples and ground states, by whichever algorithm is quicker.

Every function predicts its time and memory first, and refuses what exceeds its limits.
"""

import math
import os

import numpy as np
from numpy.typing import NDArray

from spinmill.errors import Error, finite, positive, whole_number
from spinmill.exact.elimination import Elimination
from spinmill.exact.enumeration import Enumeration
from spinmill.exact.log_weights import ground_weights, log_weights
from spinmill.exact.orders import MAX_WIDTH
from spinmill.exact.planning import CHEAP_GIGABYTES, CHEAP_SECONDS, ExactPlan, plans
from spinmill.model.model import Model
from spinmill.results import Details, Draws, LogZ, Optimum

_DEFAULT_SECONDS = 600.0
_DEFAULT_GIGABYTES = 4.0


def plan(model: Model, task: str) -> ExactPlan:
    """The algorithm, width, time and memory of a task: "log_z", "sample" or "optimize"."""
    return _preferred(plans(model, task))


def _preferred(options: list[ExactPlan]) -> ExactPlan:
    return next((each for each in options if each.gigabytes <= _DEFAULT_GIGABYTES), options[0])


def is_cheap(model: Model, task: str) -> bool:
    """Whether a task takes at most a few seconds and a gigabyte. The graph alone decides."""
    chosen = _preferred(plans(model, task, cheap_only=True))
    return chosen.seconds <= CHEAP_SECONDS and chosen.gigabytes <= CHEAP_GIGABYTES


def log_z(
    model: Model,
    beta: float,
    rng: np.random.Generator | None = None,
    *,
    threads: int | None = 1,
    seconds: float | None = None,
    gigabytes: float = _DEFAULT_GIGABYTES,
) -> LogZ:
    """The exact log Z.

    Parameters
    ----------
    seconds, gigabytes
        Refuse work that is predicted to take more CPU time (by default 600 s) or memory than this.
    """
    chosen = _affordable(model, "log_z", seconds, gigabytes)
    value = _solved(model, beta, chosen, "log_z", threads).log_z
    return LogZ(value, value, value, "exact", "exact", _message(chosen), _details(chosen))


def sample(
    model: Model,
    beta: float,
    rng: np.random.Generator,
    *,
    draws: int,
    chains: int,
    threads: int | None = 1,
    seconds: float | None = None,
    gigabytes: float = _DEFAULT_GIGABYTES,
) -> Draws:
    """Independent Boltzmann draws, with the exact marginals.

    Parameters
    ----------
    seconds, gigabytes
        Refuse work that is predicted to take more CPU time (by default 600 s) or memory than this.
        The draws themselves are not counted.
    """
    shape = (whole_number("chains", chains), whole_number("draws", draws), model.size)
    chosen = _affordable(model, "sample", seconds, gigabytes)
    solved = _solved(model, beta, chosen, "sample", threads)
    states = _own_values(model, solved.draw(shape[0] * shape[1], rng)).reshape(shape)
    exact = (solved.marginals().clip(0, 1), np.zeros(model.size))
    details = _details(chosen) | {"log_z": solved.log_z}
    return Draws(states, "exact", _message(chosen), marginals=exact, details=details)


def optimize(
    model: Model,
    rng: np.random.Generator | None = None,
    *,
    threads: int | None = 1,
    seconds: float | None = None,
    gigabytes: float = _DEFAULT_GIGABYTES,
) -> Optimum:
    """A proved ground state.

    Parameters
    ----------
    seconds, gigabytes
        Refuse work that is predicted to take more CPU time (by default 600 s) or memory than this.
    """
    chosen = _affordable(model, "optimize", seconds, gigabytes)
    state = _own_values(model, _solved(model, 1.0, chosen, "optimize", threads).best())
    energy = float(model.energy(state))
    return Optimum(
        energy, state, model.labels, "exact", "exact", _message(chosen), _details(chosen)
    )


def marginals(model: Model, beta: float) -> NDArray[np.float64]:
    """P(v = 1) of each variable."""
    chosen = _affordable(model, "sample")
    return _solved(model, beta, chosen, "sample").marginals().clip(0, 1)


def draw_states(
    model: Model, beta: float, count: int, rng: np.random.Generator
) -> NDArray[np.int8]:
    """Independent Boltzmann draws of shape (count, variables), in the model's own values."""
    count = whole_number("count", count, minimum=0)
    chosen = _affordable(model, "sample")
    return _own_values(model, _solved(model, beta, chosen, "sample").draw(count, rng))


def _solved(
    model: Model, beta: float, chosen: ExactPlan, task: str, threads: int | None = 1
) -> Elimination | Enumeration:
    beta = finite("beta", beta)
    weights = ground_weights(model) if task == "optimize" else log_weights(model, beta)
    if chosen.tree is None:
        return Enumeration(model.pairs, weights, task, threads)
    return Elimination(chosen.tree, weights, task, threads)


def _own_values(model: Model, bits: NDArray[np.int8]) -> NDArray[np.int8]:
    if model.vartype == "SPIN":
        bits *= 2
        bits -= 1
    return bits


def _affordable(
    model: Model, task: str, seconds: float | None = None, gigabytes: float = _DEFAULT_GIGABYTES
) -> ExactPlan:
    """The quickest plan within the limits, or a refusal that says which limit to raise."""
    seconds = _DEFAULT_SECONDS if seconds is None else positive("seconds", seconds)
    gigabytes = positive("gigabytes", gigabytes)
    installed = _installed_gigabytes()
    options = plans(model, task)
    for option in options:
        if option.seconds <= seconds and option.gigabytes <= min(gigabytes, installed):
            return option
    instead = f"use the method {'search' if task == 'optimize' else 'population'}"
    best = options[0]
    if math.isinf(best.seconds):
        raise Error(
            f"this model is too wide for an exact answer: its {model.size} variables are too many "
            f"to enumerate, and no elimination order of width {MAX_WIDTH} or less was found (time "
            f"and memory double with each unit of width); {instead}"
        )
    cost = (
        f"an exact answer by {_algorithm(best)} would take about {best.seconds:.2g} s and "
        f"{best.gigabytes:.2g} GB of memory"
    )
    if best.gigabytes > installed:
        raise Error(f"{cost}, and this computer has {installed:.2g} GB; {instead}")
    limits = {"seconds": (best.seconds, seconds), "gigabytes": (best.gigabytes, gigabytes)}
    passed = [f"{name} (now {most:g})" for name, (need, most) in limits.items() if need > most]
    raise Error(f"{cost}; raise the option {' and '.join(passed)}, or {instead}")


def _installed_gigabytes() -> float:
    if not hasattr(os, "sysconf"):
        return math.inf
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1e9


def _message(chosen: ExactPlan) -> str:
    return f"Computed by {_algorithm(chosen)}."


def _algorithm(chosen: ExactPlan) -> str:
    if chosen.tree is None:
        return f"enumeration of 2^{chosen.width + 1} states"
    return f"variable elimination of width {chosen.width}"


def _details(chosen: ExactPlan) -> Details:
    return {"algorithm": chosen.algorithm, "width": chosen.width}
