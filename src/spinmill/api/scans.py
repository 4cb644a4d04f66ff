"""Thermodynamic quantities against temperature."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spinmill.api.dispatch import Call, warn_if_unreliable
from spinmill.api.inputs import Clamp, ModelLike
from spinmill.api.methods import MethodChoice
from spinmill.api.quantities import QUANTITIES
from spinmill.errors import Error
from spinmill.model.conversion import as_model
from spinmill.seeds import Seed
from spinmill.stats.observables import Curves, ScanRequest
from spinmill.stats.weights import Estimate

if TYPE_CHECKING:
    import xarray as xr

Observable = Callable[[NDArray[Any]], ArrayLike]

_LARGEST_BETA = 1e150  # the heat capacity squares it
_TAKEN_NAMES = (
    *QUANTITIES,
    *("beta", "status", "message", "marginal", "variable", "label_json"),
    *("correlation", "pair", "first", "second"),
)


def scan(
    model: ModelLike,
    betas: ArrayLike,
    method: MethodChoice = "auto",
    seed: Seed = 0,
    *,
    observables: Mapping[str, Observable] | None = None,
    marginals: bool = False,
    correlations: bool = False,
    clamp: Mapping[Any, int] | None = None,
    threads: int | None = None,
    **options: Any,
) -> "xr.Dataset":
    """Compute log Z and the usual thermodynamic averages at many temperatures.

    Parameters
    ----------
    model
        A `Model`, or a binary quadratic model of dimod or OpenJij.
    betas
        The inverse temperatures, in any order.
    method
        A method with its options, such as `PopulationAnnealing(seconds=30)`, or its name. "auto"
        is exact where that is cheap, and otherwise population annealing, which passes through all
        the temperatures in one run.
    seed
        Fixes the result, whatever `threads` is, unless `seconds` is given. None picks a new seed,
        which the result's attribute `seed` records.
    observables
        Functions to average, by name. Each takes states of shape (n, variables), in the model's
        own values, and returns a number or an array for each state.
    marginals
        Whether to add P(v = 1) of each variable, as `marginal(beta, variable)`.
    correlations
        Whether to add <s_i s_j> of the spins of each coupled pair, as `correlation(beta, pair)`.
    clamp
        Variables to hold fixed, as {label: value}. They count in every average as the others do.
    threads
        By default, every core.
    **options
        The method's own, which its class lists.

    Returns
    -------
    xarray.Dataset
        Over `beta`: `log_z`, `mean_energy`, `entropy`, `heat_capacity`, `magnetization`,
        `susceptibility`, `binder`, `overlap2`, `overlap4` and whatever was added, each with its
        standard `_error`; and a `status` and a `message` for each beta. Each quantity's attribute
        `definition` gives its formula.

    Examples
    --------
    >>> import spinmill
    >>> pair = spinmill.Model([0, 0], [(0, 1)], [-1])
    >>> aligned = {"aligned": lambda states: states[:, 0] == states[:, 1]}
    >>> curves = spinmill.scan(pair, [0.5, 1, 2], observables=aligned)
    >>> curves["heat_capacity"].values.round(3)
    array([0.197, 0.42 , 0.283])
    >>> curves["aligned"].values.round(3), curves.attrs["status"]
    (array([0.731, 0.881, 0.982]), 'exact')
    """
    held = Clamp(as_model(model), clamp)
    request = ScanRequest(
        _checked_betas(betas),
        _checked_observables(observables, held),
        # The correlation of a clamped spin with a free one comes from the free one's marginal.
        marginals=bool(marginals or (correlations and held.count)),
        correlations=bool(correlations),
        clamped_spins=held.spins[~held.free],
    )
    call = Call("scan", held, method, options, seed, threads, len(request.betas))
    curves: Curves = call.run(request)
    values = _with_held_variables(curves.values, held) if held.count else dict(curves.values)
    if not marginals:
        values.pop("marginal", None)
    status, message = _verdict(request.betas, curves)
    dataset = _dataset(held, request.betas, values, curves)
    dataset = dataset.assign_attrs(call.attributes(), status=status, message=call.message(message))
    warn_if_unreliable(status, dataset.attrs["message"])
    return dataset


def _checked_betas(betas: ArrayLike) -> NDArray[np.float64]:
    try:
        values = np.array(betas, np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise Error("betas must be a list of numbers") from None
    if values.ndim != 1 or not values.size:
        raise Error(f"betas must be a list of one or more numbers, not of the shape {values.shape}")
    if not (np.abs(values) <= _LARGEST_BETA).all():
        raise Error(f"every beta must be finite, and at most {_LARGEST_BETA:g} in size")
    distinct, counts = np.unique(values, return_counts=True)
    if counts.max() > 1:
        raise Error(f"betas holds {distinct[counts.argmax()]:g} more than once")
    return values


def _checked_observables(observables: Any, held: Clamp) -> dict[str, Observable]:
    if not isinstance(observables, Mapping | None):
        raise Error(f"observables must be a dict of {{name: function}}, not {observables!r}")
    for name, function in (observables or {}).items():
        if not isinstance(name, str) or not name.isidentifier():
            raise Error(f"an observable's name must be like a Python variable's, not {name!r}")
        if name in _TAKEN_NAMES or name.endswith("_error"):
            raise Error(f"a scan has its own use for the name {name!r}; rename that observable")
        if not callable(function):
            raise Error(f"the observable {name} must be a function, not {function!r}")
    return {name: _on_free_states(name, each, held) for name, each in (observables or {}).items()}


def _on_free_states(name: str, function: Observable, held: Clamp) -> Observable:
    """The user's function as a method calls it: on the free variables, and checked."""

    def observe(free_states: NDArray[np.int8]) -> NDArray[np.float64]:
        # The function gets a copy that it may change, in a type whose sums of products do not wrap.
        returned = function(held.whole_states(free_states).astype(np.int64))
        values = np.asarray(returned)
        if values.dtype.kind not in "biuf" or values.shape[:1] != (len(free_states),):
            raise Error(
                f"the observable {name} must return real numbers with a row for each of the "
                f"{len(free_states)} states that it is given, not {values.dtype} of the shape "
                f"{values.shape}"
            )
        if not np.isfinite(values).all():
            raise Error(f"the observable {name} is not finite in every state")
        return values.astype(np.float64)

    return observe


def _with_held_variables(free: Mapping[str, Estimate], held: Clamp) -> dict[str, Estimate]:
    """The values, with the marginals and correlations widened to the whole model."""
    values = dict(free)
    if "marginal" in free:
        value, error = free["marginal"]
        values["marginal"] = Estimate(held.merged(value, held.spins > 0), held.merged(error, 0))
    if "correlation" in free:
        marginal, marginal_error = values["marginal"]
        pairs = held.model.pairs
        # A clamped spin is a constant factor. The pairs of two free spins are then overwritten.
        value = (2 * marginal - 1)[:, pairs].prod(axis=-1)
        error = 2 * marginal_error[:, pairs].sum(axis=-1)
        both_free = held.free[pairs].all(axis=1)
        value[:, both_free], error[:, both_free] = free["correlation"]
        values["correlation"] = Estimate(value, error)
    return values


def _verdict(betas: NDArray[np.float64], curves: Curves) -> tuple[str, str]:
    """The status and message of the whole scan: those of its worst beta, or else its coldest."""
    failed = np.flatnonzero(np.array(curves.status) == "unreliable")
    if not failed.size:
        coldest = np.abs(betas).argmax()
        return curves.status[coldest], curves.messages[coldest]
    coldest = failed[np.abs(betas[failed]).argmax()]
    return "unreliable", (
        f"{failed.size} of the {betas.size} betas are unreliable. At {betas[coldest]:g}: "
        f"{curves.messages[coldest]}"
    )


def _dataset(
    held: Clamp, betas: NDArray[np.float64], values: Mapping[str, Estimate], curves: Curves
) -> "xr.Dataset":
    import xarray as xr

    from spinmill.api.datasets import storable
    from spinmill.api.store import stamped
    from spinmill.labels import label_coordinates

    model = held.model
    variables: dict[str, Any] = {}
    for name, (value, error) in values.items():
        own = [f"{name}_dim_{axis}" for axis in range(np.ndim(value) - 1)]
        dimensions = ["beta", *{"marginal": ["variable"], "correlation": ["pair"]}.get(name, own)]
        about = QUANTITIES[name]._asdict() if name in QUANTITIES else {}
        variables[name] = (dimensions, value, about)
        variables[f"{name}_error"] = (dimensions, error)
    variables["status"] = ("beta", np.array(curves.status, object))
    variables["message"] = ("beta", np.array(curves.messages, object))

    coordinates: dict[str, Any] = {"beta": betas}
    if "marginal" in values:
        coordinates |= label_coordinates(model.labels)
    if "correlation" in values:
        first, second = label_coordinates(model.labels)["variable"][model.pairs.T]
        coordinates |= {"first": ("pair", first), "second": ("pair", second)}
    about_model = {"vartype": model.vartype, "reading": model.reading, "size": model.size}
    attributes = storable(curves.details) | about_model
    return stamped(xr.Dataset(variables, coordinates, attributes), "scan")
