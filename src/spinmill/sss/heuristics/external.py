"""A user's heuristic: finding it, calling it on the folded model, and checking what it returns."""

import inspect
import pkgutil
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinmill.errors import Error
from spinmill.model.model import Model, clamped_model, from_spins, to_spins

_MOST_CALLS = 8  # for one population, when each call returns fewer states than asked
_SEED_LIMIT = 2**31  # dwave-samplers takes no more


def imported(path: str) -> Any:
    """The object at "package.module:name"."""
    try:
        return pkgutil.resolve_name(path)
    except (ImportError, AttributeError, ValueError) as error:
        raise Error(f"cannot import the heuristic {path!r}: {error}") from None


def is_dimod_sampler(candidate: Any) -> bool:
    """Whether this is a dimod sampler, or a class of them."""
    return callable(getattr(candidate, "sample", None)) and hasattr(candidate, "parameters")


def from_dimod(sampler: Any, beta: float, options: Mapping[str, Any]) -> Callable[..., Any]:
    """A dimod sampler as a function of (model, count, rng)."""
    if isinstance(sampler, type):
        try:
            sampler = sampler()
        except TypeError as error:
            raise Error(f"cannot make a {sampler.__name__} ({error}); pass an instance") from None
    # Some samplers, dimod's RandomSampler for one, take a seed that they do not list.
    named = set(parameters_of(sampler.sample))
    known = set(sampler.parameters) | (named & {"seed"})
    if unknown := set(options) - known - named:
        raise Error(
            f"{type(sampler).__name__} has no parameter {', '.join(sorted(unknown))};"
            f" it takes {', '.join(sorted(known)) or 'none'}"
        )

    def sample(model: Model, count: int, rng: np.random.Generator) -> Any:
        offered = {"num_reads": count, "seed": int(rng.integers(_SEED_LIMIT)), "beta": beta}
        taken = {name: value for name, value in offered.items() if name in known}
        return sampler.sample(model.to_bqm(), **{**taken, **options})

    return sample


def parameters_of(function: Callable[..., Any]) -> Mapping[str, Any]:
    """The parameters that a callable names; none if it does not tell."""
    try:
        return inspect.signature(function).parameters
    except ValueError:
        return {}


def check_call(name: str, function: Callable[..., Any], options: Mapping[str, Any]) -> None:
    """Refuse now what would be a TypeError at the first call."""
    try:
        inspect.signature(function).bind(None, None, None, **options)
    except TypeError as error:
        raise Error(
            f"the heuristic {name} does not fit heuristic(model, count, rng, **heuristic_options):"
            f" {error}"
        ) from None
    except ValueError:  # a compiled function, which has no signature to check
        return


def folded_population(
    name: str,
    function: Callable[..., Any],
    model: Model,
    clamp: NDArray[np.int8],
    count: int,
    rng: np.random.Generator,
    **given: Any,
) -> NDArray[np.int8]:
    """Up to `count` full states, as spins, from a function of the free variables' model.

    Any number of states leaves the weights valid, so a shortfall costs only accuracy.
    """
    folded, missing = clamped_model(model, clamp), count
    batches: list[NDArray[Any]] = []
    while missing > 0 and len(batches) < _MOST_CALLS:
        answer = function(folded, missing, rng, **given)
        if hasattr(answer, "record"):
            answer = _from_sampleset(name, answer, folded, model, clamp)
        batches.append(_checked(name, answer, folded))
        missing -= len(batches[-1])
    states = np.concatenate(batches)
    if not len(states):
        raise Error(f"the heuristic {name} returned no states in {_MOST_CALLS} calls")
    if len(states) > count:
        states = states[rng.choice(len(states), count, replace=False)]
    population = np.tile(clamp, (len(states), 1))
    population[:, clamp == 0] = to_spins(states)
    return population


def _from_sampleset(
    name: str, sampleset: Any, folded: Model, model: Model, clamp: NDArray[np.int8]
) -> NDArray[Any]:
    """The reads as rows in the folded model's order, with aggregated reads repeated."""
    column = {label: at for at, label in enumerate(sampleset.variables)}
    rows = np.repeat(sampleset.record.sample, sampleset.record.num_occurrences, axis=0)
    if not len(rows):
        return np.empty((0, folded.size))
    if absent := [label for label in folded.labels if label not in column]:
        raise Error(f"the heuristic {name} returned no value for the variable {absent[0]!r}")
    if len(column) > folded.size:
        values = from_spins(model, clamp)
        for position in np.flatnonzero(clamp).tolist():
            label = model.labels[position]
            if label in column and (rows[:, column[label]] != values[position]).any():
                raise Error(
                    f"the heuristic {name} broke the clamp: it changed the fixed variable"
                    f" {label!r}. It must sample the model that it is given"
                )
    return rows[:, [column[label] for label in folded.labels]]


def _checked(name: str, answer: Any, folded: Model) -> NDArray[Any]:
    try:
        states = np.asarray(answer)
    except ValueError:
        raise Error(f"the heuristic {name} returned states of unequal lengths") from None
    if states.ndim != 2 or states.dtype.kind not in "biuf":
        raise Error(
            f"the heuristic {name} must return numbers of shape (count, {folded.size}),"
            f" not a {type(answer).__name__} of shape {states.shape}"
        )
    if states.shape[1] != folded.size:
        raise Error(
            f"the heuristic {name} broke the clamp: it returned {states.shape[1]} variables where"
            f" {folded.size} are free. It must sample the model that it is given"
        )
    low = -1 if folded.vartype == "SPIN" else 0
    if (wrong := (states != 1) & (states != low)).any():
        raise Error(
            f"the heuristic {name} returned the value {states[wrong][0]};"
            f" the variables of this model take {low} and 1 only"
        )
    return states
