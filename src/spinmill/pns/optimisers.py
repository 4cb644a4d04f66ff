"""Annealing, Opt-RF and Opt-PNS (Algorithms 8 to 10), which seek low states and weigh nothing."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spinmill.errors import Error, one_of, whole_number
from spinmill.model.model import Model, from_spins
from spinmill.pns.choices import LEAN, accepts, pick, shuffle_front
from spinmill.pns.device import Device, check_fit, count_cycles
from spinmill.pns.method import SELECTIONS, Counts
from spinmill.pns.weights import Chain, Sparse, sparse_flip, sparse_gain, sparse_weights
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.streams import below, scalar_state
from spinmill.work import Work

_CALL_WORK = 1 << 22  # neighbours touched in one compiled call
_NEGLIGIBLE = -40.0  # a rate this far below the largest is lost in a float64 sum


@dataclass(frozen=True)
class Search:
    """Each run's lowest state with its energy, its last state, and the cycles of one run."""

    state: NDArray[np.int8]
    energy: NDArray[np.float64]
    last_state: NDArray[np.int8]
    cycles: int | None


class Runs(NamedTuple):
    """Runs in progress. `shortfall` is how far each one's log probability is below its best."""

    spins: NDArray[np.int8]
    best: NDArray[np.int8]
    shortfall: NDArray[np.float64]


@inlined(**LEAN)
def _forced_move(weights: Sparse, chain: Chain, set_size: int, beta: float, race: bool) -> int:
    if set_size < len(chain.members):
        shuffle_front(chain.members, len(chain.members), set_size, chain.random)
    top = -np.inf
    for slot in range(set_size):
        chain.rates[slot] = min(0.0, sparse_gain(weights, chain, chain.members[slot]))
        top = max(top, chain.rates[slot])
    # Rates are taken relative to the largest, since in the cold a whole set underflows.
    for slot in range(set_size):
        relative = beta * (chain.rates[slot] - top)
        chain.rates[slot] = math.exp(relative) if relative > _NEGLIGIBLE else 0.0
    return chain.members[pick(chain.rates, set_size, race, chain.random)]


@inlined(**LEAN)
def _copy(source: NDArray[np.int8], destination: NDArray[np.int8]) -> None:
    for variable in range(len(source)):
        destination[variable] = source[variable]


@kernel(**LEAN)
def _descend(
    weights: Sparse, chain: Chain, runs: Runs, betas: NDArray[np.float64], set_size: int, race: bool
) -> None:
    """Take a step for each beta in every run. A `set_size` of 0 means annealing."""
    size = len(chain.spins)
    for run in range(len(runs.spins)):
        _copy(runs.spins[run], chain.spins)
        for variable in range(size):
            chain.fields[variable] = weights.linear[variable]
        for variable in range(size):
            for entry in range(weights.starts[variable], weights.starts[variable + 1]):
                pull = chain.spins[variable] * weights.couplings[entry]
                chain.fields[weights.neighbours[entry]] += pull
        shortfall, unsaved = runs.shortfall[run], False
        for beta in betas:
            if set_size:
                variable = _forced_move(weights, chain, set_size, beta, race)
            else:
                variable = below(chain.random, size)
            gain = sparse_gain(weights, chain, variable)
            if set_size or accepts(beta * gain, chain.random):
                # Saving only at the end of a descent spares a copy at each of its steps.
                if unsaved and gain <= 0:
                    _copy(chain.spins, runs.best[run])
                sparse_flip(weights, chain, variable)
                unsaved, shortfall = gain > shortfall, max(0.0, shortfall - gain)
        if unsaved:
            _copy(chain.spins, runs.best[run])
        _copy(chain.spins, runs.spins[run])
        runs.shortfall[run] = shortfall


def random_spins(rng: np.random.Generator, *shape: int) -> NDArray[np.int8]:
    """Uniform states of -1 and +1."""
    return 2 * rng.integers(0, 2, shape, dtype=np.int8) - np.int8(1)


def descend(
    weights: Sparse,
    spins: NDArray[np.int8],
    betas: NDArray[np.float64],
    set_size: int,
    rng: np.random.Generator,
    race: bool = False,
) -> Runs:
    """Run from each row of `spins`. The betas multiply the one that is in the weights."""
    count, size = spins.shape
    runs = Runs(spins.copy(), spins.copy(), np.zeros(count))
    if size == 0:
        return runs
    members = np.arange(size, dtype=np.int32)
    scratch = np.empty(size, np.int8), np.empty(size), np.empty(size)
    chain = Chain(*scratch, members, members, scalar_state(rng))
    setting_up = size + len(weights.couplings)
    step = set_size + setting_up // size
    length = max(_CALL_WORK, 4 * setting_up) // step
    batch = max(1, _CALL_WORK // (setting_up + step * len(betas)))
    with Work("Searching", count * len(betas)) as work:
        for first in range(0, count, batch):
            some = Runs(*(array[first : first + batch] for array in runs))  # type: ignore[arg-type]
            for start in range(0, len(betas), length):
                piece = betas[start : start + length]
                _descend(weights, chain, some, piece, set_size, race)
                work.advance(len(some.spins) * len(piece))
    return runs


def seeded(seed: int | np.random.Generator | None) -> np.random.Generator:
    """The generator for a public function's `seed`."""
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(whole_number("seed", seed, 0))


def _schedule(betas: ArrayLike) -> NDArray[np.float64]:
    try:
        schedule = np.array(betas, np.float64)
    except (TypeError, ValueError):
        schedule = np.array(np.nan)
    if schedule.ndim != 1 or not (np.isfinite(schedule) & (schedule >= 0)).all():
        raise Error("betas must be a list of finite numbers of at least 0, one for each step")
    return schedule


def search(
    model: Model,
    betas: ArrayLike,
    method: str = "opt-pns",
    *,
    runs: int = 1,
    set_size: int | None = None,
    selection: str = "sum",
    device: Device | None = None,
    seed: int | np.random.Generator | None = None,
) -> Search:
    """Seek low states from uniform starts, with one step for each inverse temperature.

    Parameters
    ----------
    method
        "annealing" proposes one flip and may reject it. "opt-rf" always flips, choosing by the
        Metropolis rates. "opt-pns" does so within a fresh random set at every step.
    set_size
        For "opt-pns": by default the device's lanes, or else half the variables.
    selection
        "sum" or "race", as for `Method`.
    device
        The search runs on its rounded weights, and counts its cycles. Energies are the model's own.
    """
    if not isinstance(model, Model):
        raise Error(f"expected a spinmill.Model, not {type(model).__name__}")
    partial = one_of("method", method, ("annealing", "opt-rf", "opt-pns")) == "opt-pns"
    if set_size is None:
        set_size = device.lanes if device else max(1, model.size // 2)
    elif not partial:
        raise Error(f"{method} has no partial sets, so it takes no set_size")
    widths = {"annealing": 0, "opt-rf": model.size, "opt-pns": whole_number("set_size", set_size)}
    width, schedule, cycles = min(widths[method], model.size), _schedule(betas), None
    if device:
        check_fit(device, width, partial)
        counts = Counts(len(schedule), None, len(schedule) * partial)
        cycles = count_cycles(device, counts, max(width, 1), model.size)
    rng, race = seeded(seed), one_of("selection", selection, SELECTIONS) == "race"
    weights = sparse_weights(device.round(model) if device else model, 1.0)
    starts = random_spins(rng, whole_number("runs", runs), model.size)
    ends = descend(weights, starts, schedule, width, rng, race)
    best = from_spins(model, ends.best)
    return Search(best, model.energy(best), from_spins(model, ends.spins), cycles)
