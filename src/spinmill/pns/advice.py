"""Which set size and L0 suit a model on a device. This is our addition to the paper.

Every setting is simulated, and `efficiency.py` measures what its samples are worth. The budget goes
mostly to the settings that may be the best.
"""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from spinmill.errors import Error, UnreliableWarning, finite, positive, whole_number
from spinmill.model.clamping import clamp_array, clamped_model
from spinmill.model.conversion import as_model
from spinmill.model.model import Model
from spinmill.pns.device import Device, check_fit, count_cycles, speculative_loading_cycles
from spinmill.pns.efficiency import Efficiency, EfficiencyMeter
from spinmill.pns.method import Method, chain_settings
from spinmill.pns.weights import fastest_weights
from spinmill.seeds import Seed, random_stream
from spinmill.work import Work

if TYPE_CHECKING:
    import xarray as xr

_SET_DIVISORS = (4, 2, 1)  # of the lanes
_BLOCK_MULTIPLES = (1 / 4, 1, 4, 16, 64)  # of the lanes
# A setting's share of the budget falls as the square of its cost over the best, down to this.
_SMALLEST_SHARE = 1 / 16
_RIVALS_SHARE = 2  # their one run enters every comparison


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
        where the budget ran out and the true cost may be far higher. The `steps` and `switches` of
        an effective sample give its cost at any other `switch_cycles`. `rival_cycles(rival)`,
        `rival_cycles_error` and `rival_mixed` are for "metropolis", "speculative" and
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
    measurements = _measure(device.round(model), beta, methods, device, budget, rng)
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
    model: Model,
    beta: float,
    methods: list[Method],
    device: Device,
    budget: float,
    rng: np.random.Generator,
) -> list[Efficiency]:
    """Simulate the methods, of which the first is rejection-free, until the budget is spent."""
    all_settings = [chain_settings(method, model.size) for method in methods]
    # Dense weights can be large, so the methods share those that suit the widest partial set.
    weights = fastest_weights(model, beta, all_settings[min(1, len(methods) - 1)])
    meters = [EfficiencyMeter(weights, settings, device.lanes, rng) for settings in all_settings]

    def cycles(k: int) -> float:
        found = meters[k].efficiency
        per_sample = count_cycles(device, found.counts, all_settings[k].set_size, model.size)
        return found.samples_per_effective * per_sample

    with Work("Comparing", budget) as work:
        while True:
            left = budget - sum(meter.seconds for meter in meters)
            waiting = [k for k, m in enumerate(meters) if not m.finished and m.next_seconds < left]
            if not waiting:
                return [meter.efficiency for meter in meters]
            costs = np.array([cycles(k) for k in range(len(meters))])
            mixed = [k for k in range(1, len(meters)) if meters[k].efficiency.mixed]
            best = costs[mixed].min() if mixed else costs.max() + 1
            shares = np.maximum(_SMALLEST_SHARE, np.square(best / np.maximum(best, costs)))
            shares[0] = _RIVALS_SHARE
            meter = meters[min(waiting, key=lambda k: meters[k].seconds / shares[k])]
            work.advance(meter.next_seconds)
            meter.advance()


def _costs(
    grid: list[list[Efficiency]],
    whole: Efficiency,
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
    # A set of all the variables is rejection-free, which is the name to give on a tie.
    best_method = "pns" if best.cycles < rivals.min() * (1 - 1e-9) else rivals[::-1].idxmin()

    metropolis = rivals["metropolis"]
    with np.errstate(divide="ignore", invalid="ignore"):
        break_evens = ((metropolis - candidates.steps) / candidates.switches).fillna(0)
        last = candidates.loc[break_evens.idxmax()]
        metropolis_error = float(costs.rival_cycles_error.sel(rival="metropolis"))
        relative = np.hypot(last.cycles_error / last.cycles, metropolis_error / metropolis)
        break_even_error = metropolis * relative / last.switches if last.switches else 0.0
    break_even = max(0.0, break_evens.max())

    # A setting that has not mixed costs at least what was seen, which may already rule it out.
    undecided = (~cells.mixed & (cells.cycles <= best.cycles)).any()
    unreliable = undecided or not costs.rival_mixed.all()
    message = (
        f"With sets of {set_size} and L0 = {block}, an effective sample takes {best.cycles:,.0f} "
        f"+- {best.cycles_error:,.0f} cycles, against {metropolis:,.0f} +- {metropolis_error:,.0f} "
        "for Metropolis."
    )
    if best_method != "pns":
        message += f" No setting beats the method {best_method}, at {rivals.min():,.0f}."
    if break_even == 0:
        message += " Metropolis is ahead even if switching is free."
    elif math.isfinite(break_even):
        message += f" Metropolis catches up when a switch takes {break_even:.3g} cycles."
    else:
        message += " The model fits on the device, so no switch is charged."
    if unreliable:
        message = (
            "Some chains did not mix, so their costs may be far higher than those given: raise "
            "seconds. If the model traps single flips, sample it with exchange=True."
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
