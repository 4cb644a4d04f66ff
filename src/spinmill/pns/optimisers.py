"""Algorithms 8 to 10, which seek low states and give them no weights.

Each takes one step for every entry of `betas`, which holds the paper's 1 / T(k), and keeps the
most probable state so far, X_max. Their plain twins are the exact transition matrices in
`tests/pns/test_optimisers.py`.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spinmill.errors import Error, one_of, whole_number
from spinmill.model.clamping import clamp_array, clamped_model, with_clamped_values
from spinmill.model.conversion import as_model
from spinmill.model.model import Model, from_spins
from spinmill.pns.choices import (
    choose_proportionally,
    metropolis_accepts,
    random_spins,
    shuffle_front,
)
from spinmill.pns.device import Device, check_fit, count_cycles
from spinmill.pns.method import SELECTIONS, StepCounts
from spinmill.pns.sparse_chain import compute_fields, flip_spin
from spinmill.pns.weights import SparseWeights, sparse_weights
from spinmill.seeds import Seed, random_stream
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.methods import compiled_methods
from spinmill.simd.streams import below, scalar_state
from spinmill.work import Work

_CALL_WORK = 1 << 22  # neighbors touched in one compiled call, which then takes some 50 ms
_NEGLIGIBLE_LOG_RATE = -40.0  # a rate this far below the largest is lost in a float64 sum


class OptimiserRuns(NamedTuple):
    """Independent runs, which the algorithms change in place.

    `spins` and `best` have the shape (run, variable). `shortfall` is log pi(best) - log pi(spins).
    """

    spins: NDArray[np.int8]
    best: NDArray[np.int8]
    shortfall: NDArray[np.float64]


@inlined(allocates=False)
def _copy(source: NDArray[np.int8], destination: NDArray[np.int8]) -> None:
    for variable in range(len(source)):
        destination[variable] = source[variable]


@compiled_methods
class _Optimiser(NamedTuple):
    """The run in progress. The arrays have the shape (variable,), and change in place.

    The neighbors that a step considers are the flips of the first `set_size` of `members`.
    `best_is_unsaved`, of one element, says that the present spins are X_max and not yet copied.
    """

    weights: SparseWeights
    runs: OptimiserRuns
    spins: NDArray[np.int8]
    fields: NDArray[np.float64]
    rates: NDArray[np.float64]
    members: NDArray[np.int32]
    best_is_unsaved: NDArray[np.bool_]
    set_size: int
    race: bool
    rng_state: NDArray[np.uint64]

    def load_run(self, run: int) -> None:
        _copy(self.runs.spins[run], self.spins)
        compute_fields(self.weights, self.spins, self.fields)
        self.best_is_unsaved[0] = False

    def store_run(self, run: int) -> None:
        if self.best_is_unsaved[0]:
            _copy(self.spins, self.runs.best[run])
        _copy(self.spins, self.runs.spins[run])

    def log_ratio(self, variable: int) -> float:
        """Return log pi(y) / pi(x) for the flip of a variable."""
        return self.spins[variable] * self.fields[variable]

    def choose_flip(self, beta: float) -> int:
        """Choose a member of the set in proportion to min(1, pi(y) / pi(x)) ** beta."""
        largest = -np.inf
        for position in range(self.set_size):
            self.rates[position] = min(0.0, self.log_ratio(self.members[position]))
            largest = max(largest, self.rates[position])
        # Rates are taken relative to the largest, since in the cold a whole set underflows.
        for position in range(self.set_size):
            log_rate = beta * (self.rates[position] - largest)
            self.rates[position] = math.exp(log_rate) if log_rate > _NEGLIGIBLE_LOG_RATE else 0.0
        position = choose_proportionally(self.rates, self.set_size, self.race, self.rng_state)
        return self.members[position]

    def flip_and_keep_best(self, run: int, variable: int) -> None:
        log_ratio = self.log_ratio(variable)
        # Saving X_max only at the end of a climb spares a copy at each of its steps.
        if self.best_is_unsaved[0] and log_ratio <= 0:
            _copy(self.spins, self.runs.best[run])
        flip_spin(self.weights, self.spins, self.fields, variable)
        shortfall = self.runs.shortfall[run]
        self.best_is_unsaved[0] = log_ratio > shortfall
        self.runs.shortfall[run] = max(0.0, shortfall - log_ratio)


@kernel(allocates=False)
def simulated_annealing(optimiser: _Optimiser, betas: NDArray[np.float64]) -> None:
    """Algorithm 8, Simulated Annealing: propose one neighbor, which may be rejected."""
    for run in range(len(optimiser.runs.spins)):
        optimiser.load_run(run)
        for beta in betas:
            variable = below(optimiser.rng_state, len(optimiser.spins))
            if metropolis_accepts(beta * optimiser.log_ratio(variable), optimiser.rng_state):
                optimiser.flip_and_keep_best(run, variable)
        optimiser.store_run(run)


@kernel(allocates=False)
def optimization_rejection_free(optimiser: _Optimiser, betas: NDArray[np.float64]) -> None:
    """Algorithm 9, Optimization Rejection-Free: always jump, to one of all the neighbors."""
    for run in range(len(optimiser.runs.spins)):
        optimiser.load_run(run)
        for beta in betas:
            optimiser.flip_and_keep_best(run, optimiser.choose_flip(beta))
        optimiser.store_run(run)


@kernel(allocates=False)
def optimization_pns(optimiser: _Optimiser, betas: NDArray[np.float64]) -> None:
    """Algorithm 10, Optimization PNS: always jump, within a new random partial neighbor set."""
    members = optimiser.members
    for run in range(len(optimiser.runs.spins)):
        optimiser.load_run(run)
        for beta in betas:
            if optimiser.set_size < len(members):
                shuffle_front(members, len(members), optimiser.set_size, optimiser.rng_state)
            optimiser.flip_and_keep_best(run, optimiser.choose_flip(beta))
        optimiser.store_run(run)


_ALGORITHMS: dict[str, Callable[[_Optimiser, NDArray[np.float64]], None]] = {
    "annealing": simulated_annealing,
    "opt-rf": optimization_rejection_free,
    "opt-pns": optimization_pns,
}


def run_optimiser(
    method: str,
    weights: SparseWeights,
    starts: NDArray[np.int8],
    betas: NDArray[np.float64],
    rng: np.random.Generator,
    set_size: int = 1,
    race: bool = False,
) -> OptimiserRuns:
    """Run from each row of `starts`. The betas multiply the one that is in the weights.

    `set_size` is the number of neighbors that a step considers.
    """
    count, size = starts.shape
    runs = OptimiserRuns(starts.copy(), starts.copy(), np.zeros(count))
    if size == 0:
        return runs
    optimiser = _Optimiser(
        weights,
        runs,
        spins=np.empty(size, np.int8),
        fields=np.empty(size),
        rates=np.empty(size),
        members=np.arange(size, dtype=np.int32),
        best_is_unsaved=np.zeros(1, np.bool_),
        set_size=set_size,
        race=race,
        rng_state=scalar_state(rng),
    )
    # A compiled call takes several short runs whole, or a piece of one long run.
    loading_work = size + len(weights.couplings)
    step_work = loading_work // size + (0 if method == "annealing" else set_size)
    steps_per_call = max(_CALL_WORK, 4 * loading_work) // step_work
    runs_per_call = max(1, _CALL_WORK // (loading_work + step_work * len(betas)))
    with Work("Searching", count * len(betas)) as work:
        for first in range(0, count, runs_per_call):
            arrays: list[Any] = [array[first : first + runs_per_call] for array in runs]
            batch = optimiser._replace(runs=OptimiserRuns(*arrays))
            for start in range(0, len(betas), steps_per_call):
                piece = betas[start : start + steps_per_call]
                _ALGORITHMS[method](batch, piece)
                work.advance(len(batch.runs.spins) * len(piece))
    return runs


@dataclass(frozen=True)
class Search:
    """What `search` found in each of its runs.

    Attributes
    ----------
    state, energy
        The lowest state of each run, of shape (run, variable), and its energy.
    last_state
        Where each run ended.
    cycles
        What one run cost on the device, if there was one.

    Examples
    --------
    >>> from spinmill import Model, pns
    >>> pns.search(Model([1.0, -2.0]), [5.0] * 50, runs=3, seed=0).state.shape
    (3, 2)
    """

    state: NDArray[np.int8]
    energy: NDArray[np.float64]
    last_state: NDArray[np.int8]
    cycles: int | None


def search(
    model: Model | Any,
    betas: ArrayLike,
    method: str = "opt-pns",
    *,
    runs: int = 1,
    set_size: int | None = None,
    selection: str = "sum",
    device: Device | None = None,
    clamp: Mapping[Any, int] | None = None,
    seed: Seed | np.random.Generator = None,
) -> Search:
    """Seek low states from uniform starts, by one of the paper's three optimisers.

    Parameters
    ----------
    model
        The model whose energy is to be lowered. It may be dimod's or OpenJij's.
    betas
        The cooling schedule: one inverse temperature for each step.
    method
        "annealing" (Algorithm 8) proposes one flip and may reject it. "opt-rf" (9) always flips,
        choosing by the Metropolis rates. "opt-pns" (10) does so within a new random set at every
        step.
    runs
        The number of independent runs.
    set_size
        For "opt-pns": by default the device's lanes, or else half the variables.
    selection
        "sum" or "race", as for `Method`.
    device
        The search runs on its rounded weights, and counts its cycles. Energies are the model's own.
    clamp
        `{label: value}` for variables that are held fixed. The states still hold every variable.
    seed
        A whole number or a NumPy generator, which fixes the runs.

    Returns
    -------
    Search
        Each run's lowest and last states.

    Examples
    --------
    >>> import numpy as np
    >>> from spinmill import Model, pns
    >>> model = Model([1.0, -2.0, 0.5], [(0, 1)], [-0.25])
    >>> float(pns.search(model, np.linspace(0.1, 3, 200), runs=4, seed=0).energy.min())
    -3.25
    """
    whole_model = as_model(model)
    clamped = clamp_array(whole_model, clamp)
    model = clamped_model(whole_model, clamped) if clamped.any() else whole_model
    partial = one_of("method", method, _ALGORITHMS) == "opt-pns"
    if set_size is not None and not partial:
        raise Error(f"{method} has no partial sets, so it takes no set_size")
    if set_size is None:
        set_size = device.lanes if device else max(1, model.size // 2)
    sizes = {"annealing": 1, "opt-rf": model.size, "opt-pns": whole_number("set_size", set_size)}
    neighbors_per_step = max(1, min(sizes[method], model.size))
    schedule = _schedule(betas)
    race = one_of("selection", selection, SELECTIONS) == "race"
    cycles = None
    if device:
        check_fit(device, neighbors_per_step, partial)
        counts = StepCounts(len(schedule), None, len(schedule) if partial else 0)
        cycles = count_cycles(device, counts, neighbors_per_step, model.size)
    rng = random_stream(seed)
    weights = sparse_weights(device.round(model) if device else model, 1.0)
    starts = random_spins(rng, whole_number("runs", runs), model.size)
    ends = run_optimiser(method, weights, starts, schedule, rng, neighbors_per_step, race)
    best = with_clamped_values(whole_model, clamped, from_spins(model, ends.best))
    last = with_clamped_values(whole_model, clamped, from_spins(model, ends.spins))
    return Search(best, whole_model.energy(best), last, cycles)


def _schedule(betas: ArrayLike) -> NDArray[np.float64]:
    try:
        schedule = np.array(betas, np.float64)
    except (TypeError, ValueError):
        schedule = np.array(np.nan)
    if schedule.ndim != 1 or not (np.isfinite(schedule) & (schedule >= 0)).all():
        raise Error("betas must be a list of finite numbers of at least 0, one for each step")
    return schedule
