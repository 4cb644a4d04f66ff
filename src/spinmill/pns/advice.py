"""Which set size and L0 suit a model on a device. This is our addition to the paper.

Each setting is simulated. Independent chains take windows of K samples, and K doubles until the
chains' averages agree. The variance of those averages then says how many samples are worth one
independent draw, and the chains' counts say what a sample costs in cycles.
"""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from spinmill.errors import Error, UnreliableWarning, finite, positive, whole_number
from spinmill.model.clamping import clamp_array
from spinmill.model.conversion import as_model
from spinmill.model.model import Model, clamped_model
from spinmill.pns.averages import SpinAverager
from spinmill.pns.choices import random_spins
from spinmill.pns.device import Device, check_fit, count_cycles, speculative_loading_cycles
from spinmill.pns.method import MOST_SAMPLES, Method, StepCounts, chain_settings
from spinmill.pns.runner import ChainRunner, model_chain
from spinmill.pns.weights import fastest_weights
from spinmill.seeds import Seed, random_stream
from spinmill.stats.chains import LARGEST_R_HAT
from spinmill.work import Work

if TYPE_CHECKING:
    import xarray as xr

_CHAINS = 8
# A window worth n independent draws underestimates the variance by about 1 / 2n.
_DRAWS_IN_A_WINDOW = 25
_FEWEST_JUMPS = 50  # of a chain in a window; with fewer, agreement may only mean that none moved
_WANTED_ERROR = 0.05  # relative
_MOST_WINDOWS = 64  # of each chain; a single slow mode is then measured to 6%
_LONGEST_WINDOW = MOST_SAMPLES // (4 * _MOST_WINDOWS)
_SET_DIVISORS = (4, 2, 1)  # of the lanes
_BLOCK_MULTIPLES = (1 / 4, 1, 4, 16, 64)  # of the lanes


@dataclass(frozen=True)
class _Measurement:
    """What one chain is worth and costs. Counts are for each original sample.

    If the chains have not `mixed`, the samples for an effective one are at least those given.
    """

    samples_per_effective: float
    relative_error: float
    mixed: bool
    counts: StepCounts
    speculative_steps: float


def advise(
    model: Model | Any,
    device: Device,
    beta: float = 1.0,
    *,
    set_sizes: Sequence[int] | None = None,
    blocks: Sequence[int] | None = None,
    clamp: Mapping[Any, int] | None = None,
    seconds: float = 20.0,
    seed: Seed | np.random.Generator = None,
) -> "xr.Dataset":
    """Measure what unbiased PNS costs on a device, over set sizes and L0, and beside its rivals.

    The cost is in cycles for one effective sample: for as much information on the marginals as one
    independent draw holds. It leaves out the burn-in.

    Parameters
    ----------
    model
        The model to be sampled. It may be dimod's or OpenJij's.
    device
        Its lanes bound the set size, and its `switch_cycles` and `bits` apply.
    beta
        The inverse temperature.
    set_sizes
        The sizes to try. By default a quarter of the lanes, a half, and all of them.
    blocks
        The values of L0 to try. By default from a quarter of the lanes to 64 times as many.
    clamp
        `{label: value}` for variables that are held fixed, and take no lane.
    seconds
        The most that the simulations may take, as counted work on a typical core.
    seed
        A whole number or a NumPy generator, which fixes the result.

    Returns
    -------
    xarray.Dataset
        `cycles(set_size, block)` with its standard `cycles_error`, and `mixed`, which is False
        where the budget ran out and the cost is only a lower estimate. `rival_cycles(rival)`,
        `rival_cycles_error` and `rival_mixed` are the same for "metropolis", "speculative" and
        "rejection-free". The attributes are `best_set_size` and `best_block`, with their
        `best_cycles`; `best_method`, which may be a rival; `break_even_switch_cycles` and its
        `break_even_error`, the cost of a switch above which Metropolis beats every setting;
        `status` and `message`. An unreliable result also raises a warning.

    Examples
    --------
    >>> from spinmill import generators, pns
    >>> model = generators.spin_glass([32], seed=0, field=2)
    >>> device = pns.Device(lanes=8, switch_cycles=2)
    >>> advice = pns.advise(model, device, 0.5, set_sizes=[2, 8], blocks=[32], seed=0)
    >>> advice.best_set_size, advice.status
    (8, 'estimate')
    """
    model = as_model(model)
    model = clamped_model(model, clamp_array(model, clamp))
    if not isinstance(device, Device):
        raise Error(f"device must be a spinmill.pns.Device, not {type(device).__name__}")
    if model.size == 0:
        raise Error("a model with no variables, or none that is free, has no moves to make")
    beta = finite("beta", beta)
    budget = positive("seconds", seconds)
    rng = random_stream(seed)
    usable = min(device.lanes, model.size)
    sizes = _grid("set_sizes", set_sizes, [usable / divisor for divisor in _SET_DIVISORS])
    check_fit(device, sizes[-1], partial=True)
    sizes = sorted({min(size, model.size) for size in sizes})
    lengths = _grid("blocks", blocks, [usable * multiple for multiple in _BLOCK_MULTIPLES])

    # A set of all the variables is rejection-free, whose run also serves both kinds of Metropolis.
    partial = [(size, block) for block in lengths for size in sizes[::-1] if size < model.size]
    methods = [Method("rejection-free"), *(Method("pns", *setting) for setting in partial)]
    held = device.round(model)
    measurements = []
    with Work("Comparing", len(methods)) as work:
        for done, method in enumerate(methods):
            # What one setting leaves unspent goes to the later ones, whose blocks are longer.
            shares = len(methods) - done if done else min(len(methods), 4)
            measurement, spent = _measure(held, beta, method, device.lanes, budget / shares, rng)
            measurements.append(measurement)
            budget = max(budget - spent, 0)
            work.advance()
    whole, *others = measurements
    by_setting = dict(zip(partial, others, strict=True))
    grid = [[by_setting.get((size, block), whole) for block in lengths] for size in sizes]
    advice = _with_conclusions(_costs(grid, whole, sizes, lengths, device, model.size))
    if advice.status == "unreliable":
        warnings.warn(advice.message, UnreliableWarning, stacklevel=2)
    return advice.assign_attrs(beta=beta, lanes=device.lanes, switch_cycles=device.switch_cycles)


def _grid(name: str, given: Sequence[int] | None, default: Sequence[float]) -> list[int]:
    if given is None:
        return sorted({max(1, int(value)) for value in default})
    if np.ndim(given) != 1 or not len(given):
        raise Error(f"{name} must be a list of at least one whole number, not {given!r}")
    return sorted({whole_number(f"each of {name}", value) for value in given})


def _measure(
    model: Model, beta: float, method: Method, lanes: int, budget: float, rng: np.random.Generator
) -> tuple[_Measurement, float]:
    """Simulate one method. Return what it is worth, and the nominal seconds that this took."""
    settings = chain_settings(method, model.size)
    weights = fastest_weights(model, beta, settings)
    speculative_lanes = [] if settings.block else [lanes]
    chains = []
    for spins in random_spins(rng, _CHAINS, model.size):
        runner = ChainRunner(model_chain(weights, settings, spins, rng), settings)
        chains.append(SpinAverager(runner, model.size, speculative_lanes))

    def spent() -> float:
        return sum(chain.runner.seconds for chain in chains)

    def totals() -> NDArray[np.float64]:
        rows = [[*chain.runner.counts, chain.speculative_steps.sum()] for chain in chains]
        return np.sum(rows, axis=0)

    def measured(means: list[Any], before: NDArray[np.float64]) -> _Measurement:
        *counts, speculative = (totals() - before) / (len(means) * samples)
        worth = _samples_per_effective(np.array(means), samples)
        mixed = _have_mixed(np.array(means)) and counts[1] * samples >= _FEWEST_JUMPS
        return _Measurement(*worth, mixed, StepCounts(*counts), speculative)

    # The shorter windows are the burn-in of the longer ones.
    samples = 4 * model.size
    while True:
        before = totals()
        spent_before = spent()
        result = measured([chain.window(samples) for chain in chains], before)
        window_seconds = spent() - spent_before
        if result.mixed:
            break
        if spent() + 3 * window_seconds > budget or 2 * samples > _LONGEST_WINDOW:
            return result, spent()
        samples *= 2
    # That window was chosen for its agreement, so the estimate comes from later ones.
    means: list[Any] = []
    before = totals()
    while True:
        means += [chain.window(samples) for chain in chains]
        result = measured(means, before)
        precise = result.relative_error < _WANTED_ERROR and len(means) >= 3 * _CHAINS
        if precise or len(means) >= _MOST_WINDOWS * _CHAINS or spent() + window_seconds > budget:
            by_chain = np.reshape(means, (-1, _CHAINS, model.size)).mean(axis=0)
            return replace(result, mixed=_chains_agree(by_chain)), spent()


def _samples_per_effective(means: NDArray[np.float64], samples: int) -> tuple[float, float]:
    """Return K sum Var(mean of s_i) / sum Var(s_i) and its relative error, from (window, spin)."""
    overall = means.mean(axis=0)
    windows = len(means)
    squares = np.square(means - overall).sum(axis=1) * windows / (windows - 1)
    spin_variance = (1 - np.square(overall)).sum()
    if min(spin_variance, squares.mean()) <= 0:  # no spin has moved
        return float(samples), math.inf
    relative_error = squares.std(ddof=1) / math.sqrt(windows) / squares.mean()
    return float(samples * squares.mean() / spin_variance), float(relative_error)


def _have_mixed(means: NDArray[np.float64]) -> bool:
    """Return whether windows (window, spin) are long enough to measure a variance with."""
    spin_variance = (1 - np.square(means.mean(axis=0))).sum()
    long_enough = _DRAWS_IN_A_WINDOW * means.var(axis=0, ddof=1).sum() <= spin_variance
    return bool(long_enough) and _chains_agree(means, LARGEST_R_HAT**2 - 1)


def _chains_agree(means: NDArray[np.float64], allowed: float = 0.3) -> bool:
    """Return whether, for every spin, under this share of its variance lies between the chains.

    One trapped spin among thousands would not show in a sum. A trapped one has a share of about 1,
    and the default leaves room for the noise of a single window.
    """
    spin_variances = 1 - np.square(means.mean(axis=0))
    return bool((means.var(axis=0, ddof=1) <= allowed * spin_variances + 1e-12).all())


def _costs(
    grid: list[list[_Measurement]],
    whole: _Measurement,
    sizes: list[int],
    blocks: list[int],
    device: Device,
    variables: int,
) -> "xr.Dataset":
    """Return the measurements as cycles for an effective sample."""
    import xarray as xr

    def table(value_of: Any) -> NDArray[Any]:
        return np.array([[value_of(cell) for cell in row] for row in grid])

    samples = table(lambda cell: cell.samples_per_effective)
    steps = samples * table(lambda cell: cell.counts.steps)
    switches = samples * table(lambda cell: cell.counts.switches) * (variables > device.lanes)
    cycles = steps + device.switch_cycles * switches
    loading = speculative_loading_cycles(device, device.lanes, variables) / device.lanes
    per_sample = {"metropolis": 1.0, "speculative": whole.speculative_steps + loading}
    if device.tile or variables <= device.lanes:
        per_sample["rejection-free"] = count_cycles(device, whole.counts, variables, variables)
    rival_cycles = whole.samples_per_effective * np.array(list(per_sample.values()))
    setting = ("set_size", "block")
    with np.errstate(invalid="ignore"):  # a chain that never moved has no cost and no precision
        errors = cycles * table(lambda cell: cell.relative_error)
        rival_errors = rival_cycles * whole.relative_error
    return xr.Dataset(
        {
            "cycles": (setting, cycles),
            "cycles_error": (setting, errors),
            "mixed": (setting, table(lambda cell: cell.mixed)),
            "steps": (setting, steps),
            "switches": (setting, switches),
            "rival_cycles": ("rival", rival_cycles),
            "rival_cycles_error": ("rival", rival_errors),
            "rival_mixed": ("rival", [whole.mixed] * len(per_sample)),
        },
        {"set_size": sizes, "block": blocks, "rival": list(per_sample)},
    )


def _with_conclusions(costs: "xr.Dataset") -> "xr.Dataset":
    """Add the best setting, the switching cost at which Metropolis catches up, and the status."""
    cells = costs.drop_dims("rival").to_dataframe()
    candidates = cells[cells.mixed] if cells.mixed.any() else cells
    set_size, block = candidates.cycles.idxmin()
    best = candidates.loc[set_size, block]
    rivals = costs.rival_cycles.to_series()
    # On a tie the rival is named, since a set of all the variables is rejection-free.
    best_method = "pns" if best.cycles < rivals.min() * (1 - 1e-9) else rivals.idxmin()

    metropolis = rivals["metropolis"]
    with np.errstate(divide="ignore", invalid="ignore"):
        break_evens = ((metropolis - candidates.steps) / candidates.switches).fillna(0)
        last = candidates.loc[break_evens.idxmax()]
        metropolis_error = float(costs.rival_cycles_error.sel(rival="metropolis"))
        relative = np.hypot(last.cycles_error / last.cycles, metropolis_error / metropolis)
        break_even_error = metropolis * relative / last.switches if last.switches else 0.0
    break_even = max(0.0, break_evens.max())

    message = (
        f"PNS is cheapest with sets of {set_size} and L0 = {block}: {best.cycles:.3g} cycles for "
        f"an effective sample, against {metropolis:.3g} for Metropolis."
    )
    if best_method != "pns":
        message += f" No setting beats {best_method}, at {rivals.min():.3g}."
    if break_even == 0:
        message += " Metropolis is ahead even if switching is free."
    elif math.isfinite(break_even):
        message += f" Metropolis catches up when a switch takes {break_even:.3g} cycles."
    # A setting that has not mixed costs at least what was seen, which may already rule it out.
    undecided = (~cells.mixed & (cells.cycles <= best.cycles)).any()
    unreliable = undecided or not costs.rival_mixed.all()
    if unreliable:
        message += (
            " Some chains did not mix, so their costs may be far higher: raise seconds. If the "
            "model traps single flips, sample it with exchange=True."
        )
    return costs.assign_attrs(
        best_set_size=int(set_size),
        best_block=int(block),
        best_cycles=float(best.cycles),
        best_method=best_method,
        break_even_switch_cycles=float(break_even),
        break_even_error=float(break_even_error),
        status="unreliable" if unreliable else "estimate",
        message=message,
    )
