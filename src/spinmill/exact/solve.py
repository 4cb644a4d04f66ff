"""Exact log Z, marginals, samples and lowest states, by whichever algorithm is quickest.

Every function predicts its time and memory first, and refuses what exceeds its limits. `seconds`
limits the predicted CPU time, without the draws themselves, and `gigabytes` the memory.

With `small_in_numpy`, a small model is solved without compiled code: in a few milliseconds, where
a first compilation takes seconds. That suits a single call, and not a loop over many models.
Importing this module does not import numba.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.errors import Error, finite, positive, whole_number
from spinmill.exact.log_weights import ground_weights, log_weights
from spinmill.exact.orders import MAX_WIDTH
from spinmill.exact.plain_elimination import PlainElimination
from spinmill.exact.planning import ExactPlan, plans, thorough_plans
from spinmill.exact.solvers import EliminatingSolver, ExactSolver
from spinmill.exact.storage import free_disk_gigabytes, installed_gigabytes
from spinmill.model.model import Model
from spinmill.results import Details, Draws, LogZ, Optimum

_DEFAULT_SECONDS = 600.0
_DEFAULT_GIGABYTES = 4.0
# Within both of these, NumPy takes at most about 10 ms.
_MOST_VARIABLES_IN_NUMPY = 128
_MOST_ENTRIES_IN_NUMPY = 1 << 17


class ExactAverages(NamedTuple):
    """Boltzmann averages, in the model's own values v.

    Attributes
    ----------
    marginals
        P(v = 1) of each variable.
    pair_products
        The mean of v_i v_j for each of the model's pairs.
    """

    log_z: float
    marginals: NDArray[np.float64]
    pair_products: NDArray[np.float64]
    mean_energy: float
    energy_variance: float


def plan(model: Model, task: str) -> ExactPlan:
    """Return the algorithm, width, time and memory of a task, which `solvers` lists."""
    options = plans(model, task)
    return next((each for each in options if each.gigabytes <= _DEFAULT_GIGABYTES), options[0])


def is_cheap(model: Model, task: str) -> bool:
    """Return whether a task takes at most a few seconds and a gigabyte. The graph alone decides."""
    return any(option.is_cheap for option in plans(model, task, cheap_only=True))


def allowed_seconds(seconds: float | None) -> float:
    """Return the limit that the option `seconds` puts on the predicted CPU time."""
    return _DEFAULT_SECONDS if seconds is None else positive("seconds", seconds)


def log_z(
    model: Model,
    beta: float,
    rng: np.random.Generator | None = None,
    *,
    threads: int | None = 1,
    seconds: float | None = None,
    gigabytes: float = _DEFAULT_GIGABYTES,
    small_in_numpy: bool = False,
) -> LogZ:
    """Return the exact log Z."""
    chosen = _affordable(model, "log_z", seconds, gigabytes, small_in_numpy)
    value = _run_plan(model, beta, chosen, "log_z", threads, small_in_numpy).log_z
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
    small_in_numpy: bool = False,
) -> Draws:
    """Return independent Boltzmann draws, with the exact marginals, mean energy and log Z."""
    shape = (whole_number("chains", chains), whole_number("draws", draws), model.size)
    chosen = _affordable(model, "sample", seconds, gigabytes, small_in_numpy)
    solver = _run_plan(model, beta, chosen, "sample", threads, small_in_numpy)
    states = _own_values(model, solver.draw(shape[0] * shape[1], rng)).reshape(shape)
    ones, _, mean_energy = term_averages(model, solver)
    details = _details(chosen) | {"log_z": solver.log_z, "mean_energy": mean_energy}
    with_errors = (ones, np.zeros(model.size))
    return Draws(states, "exact", _message(chosen), marginals=with_errors, details=details)


def optimize(
    model: Model,
    rng: np.random.Generator | None = None,
    *,
    keep: int = 1,
    threads: int | None = 1,
    seconds: float | None = None,
    gigabytes: float = _DEFAULT_GIGABYTES,
    small_in_numpy: bool = False,
) -> Optimum:
    """Return a proved ground state, and the `keep` lowest states."""
    keep = whole_number("keep", keep)
    task = "optimize" if keep == 1 else "lowest"
    chosen = _affordable(model, task, seconds, gigabytes, small_in_numpy)
    solver = _run_plan(model, 1.0, chosen, task, threads, small_in_numpy)
    states = _own_values(model, solver.heaviest(keep))
    energies = model.energy(states)
    # Rounding can order states of nearly equal energy differently here than in the tables.
    ranks = np.argsort(energies, kind="stable")
    return Optimum(
        energy=float(energies[ranks[0]]),
        state=states[ranks[0]],
        labels=model.labels,
        status="exact",
        method="exact",
        message=_message(chosen),
        details=_details(chosen),
        states=states[ranks],
        energies=energies[ranks],
    )


def averages(
    model: Model,
    beta: float,
    *,
    threads: int | None = 1,
    seconds: float | None = None,
    gigabytes: float = _DEFAULT_GIGABYTES,
    small_in_numpy: bool = False,
) -> ExactAverages:
    """Return log Z and the averages of the model's terms. Only elimination gives them all."""
    solver = solved(model, beta, "averages", threads, seconds, gigabytes, small_in_numpy)
    assert isinstance(solver, EliminatingSolver)
    variance = solver.variance(log_weights(model, 1.0))
    return ExactAverages(solver.log_z, *term_averages(model, solver), variance)


def solved(
    model: Model,
    beta: float,
    task: str,
    threads: int | None = 1,
    seconds: float | None = None,
    gigabytes: float = _DEFAULT_GIGABYTES,
    small_in_numpy: bool = False,
) -> ExactSolver:
    """Return the solver of a task, for a caller that has several questions for it."""
    chosen = _affordable(model, task, seconds, gigabytes, small_in_numpy)
    return _run_plan(model, beta, chosen, task, threads, small_in_numpy)


def marginals(model: Model, beta: float) -> NDArray[np.float64]:
    """Return P(v = 1) of each variable."""
    return solved(model, beta, "sample").marginals().single.clip(0, 1)


def draw_states(
    model: Model, beta: float, count: int, rng: np.random.Generator
) -> NDArray[np.int8]:
    """Return independent Boltzmann draws of shape (count, variables), in the model's own values."""
    count = whole_number("count", count, minimum=0)
    return _own_values(model, solved(model, beta, "sample").draw(count, rng))


def _run_plan(
    model: Model,
    beta: float,
    chosen: ExactPlan,
    task: str,
    threads: int | None = 1,
    small_in_numpy: bool = False,
) -> ExactSolver:
    beta = finite("beta", beta)
    weights = ground_weights(model) if task in ("optimize", "lowest") else log_weights(model, beta)
    if chosen.graph is None:
        from spinmill.exact.enumeration import Enumeration

        return Enumeration(model.pairs, weights, task, threads)
    if small_in_numpy and _suits_numpy(chosen):
        return PlainElimination(chosen.graph, weights, task)
    if chosen.cutset is not None:
        from spinmill.exact.conditioning import Conditioning

        return Conditioning(chosen.cutset, weights, task, threads)
    from spinmill.exact.elimination import Elimination

    memory_beside_disk = chosen.gigabytes * 1e9 if chosen.disk_gigabytes else None
    return Elimination(chosen.graph.tree, weights, task, threads, memory_beside_disk)


def _suits_numpy(chosen: ExactPlan) -> bool:
    if chosen.graph is None or chosen.cutset is not None or chosen.disk_gigabytes:
        return False
    few_entries = chosen.graph.sizes.entries <= _MOST_ENTRIES_IN_NUMPY
    return few_entries and chosen.graph.size <= _MOST_VARIABLES_IN_NUMPY


def term_averages(
    model: Model, solver: ExactSolver
) -> tuple[NDArray[np.float64], NDArray[np.float64], float]:
    """Return the marginals, the pair products and the mean energy."""
    ones, both = solver.marginals()
    means = ones
    products = both
    if model.vartype == "SPIN":
        means = 2 * ones - 1
        products = 1 - 2 * ones[model.pairs].sum(axis=1) + 4 * both
    mean_energy = float(model.offset + model.linear @ means + model.couplings @ products)
    return ones.clip(0, 1), products.clip(-1, 1), mean_energy


def _own_values(model: Model, bits: NDArray[np.int8]) -> NDArray[np.int8]:
    if model.vartype == "SPIN":
        bits *= 2
        bits -= 1
    return bits


def _affordable(
    model: Model,
    task: str,
    seconds: float | None = None,
    gigabytes: float = _DEFAULT_GIGABYTES,
    small_in_numpy: bool = False,
) -> ExactPlan:
    """The quickest plan within the limits, or a refusal that says which limit to raise."""
    seconds = allowed_seconds(seconds)
    gigabytes = positive("gigabytes", gigabytes)
    # The system and the caller need memory too.
    memory = min(gigabytes, 0.8 * installed_gigabytes())
    options = thorough_plans(model, task, memory)
    fitting = [
        option
        for option in options
        if option.gigabytes <= memory
        and not (option.disk_gigabytes and option.disk_gigabytes > free_disk_gigabytes())
    ]
    in_time = [option for option in fitting if option.seconds <= seconds]
    if in_time:
        return next(filter(_suits_numpy, in_time), in_time[0]) if small_in_numpy else in_time[0]

    instead = f"use the method {'search' if task in ('optimize', 'lowest') else 'population'}"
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
    if fitting and fitting[0] is not best and math.isfinite(fitting[0].seconds):
        cost += f", or {fitting[0].seconds:.2g} s within {memory:.2g} GB"
    if best.gigabytes > memory and memory < gigabytes:
        remedy = f"raise the option seconds (now {seconds:g}), or " if fitting else ""
        raise Error(
            f"{cost}, and this computer has {installed_gigabytes():.2g} GB; {remedy}{instead}"
        )
    limits = {"seconds": (best.seconds, seconds), "gigabytes": (best.gigabytes, gigabytes)}
    passed = [f"{name} (now {most:g})" for name, (need, most) in limits.items() if need > most]
    raise Error(f"{cost}; raise the option {' and '.join(passed)}, or {instead}")


def _message(chosen: ExactPlan) -> str:
    return f"Computed by {_algorithm(chosen)}."


def _algorithm(chosen: ExactPlan) -> str:
    if chosen.graph is None:
        return f"enumeration of 2^{chosen.width + 1} states"
    text = f"variable elimination of width {chosen.width}"
    if chosen.cutset is not None:
        text += f", once for each state of {len(chosen.cutset.variables)} variables"
    if chosen.disk_gigabytes:
        text += f", with {chosen.disk_gigabytes:.2g} GB of tables in temporary files"
    return text


def _details(chosen: ExactPlan) -> Details:
    details: Details = {"algorithm": chosen.algorithm, "width": chosen.width}
    if chosen.cutset is not None:
        details["conditioned_variables"] = len(chosen.cutset.variables)
    return details
