"""The heuristics that propose states: built in, or a user's function or dimod sampler."""

import pkgutil
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from spinmill.errors import Error
from spinmill.exact.solve import draw_states
from spinmill.model.model import Model
from spinmill.sss.heuristics.base import Heuristic, Spins
from spinmill.sss.heuristics.dimod_samplers import DimodHeuristic, is_dimod_sampler
from spinmill.sss.heuristics.external import CallBudget, FunctionHeuristic, check_call
from spinmill.sss.heuristics.optimisers import local_search, perturb_and_map
from spinmill.sss.heuristics.sweeping import annealing, relaxation

__all__ = ["BUILT_IN", "CallBudget", "Heuristic", "Spins", "checked_options", "prepare_heuristic"]


def _exact(model: Model, count: int, rng: np.random.Generator, beta: float) -> Spins:
    return draw_states(model, beta, count, rng)


_SWEEPING: dict[str, Callable[..., Heuristic]] = {"annealing": annealing, "relaxation": relaxation}
_FUNCTIONS = {"exact": _exact, "local-search": local_search, "perturb-and-map": perturb_and_map}
BUILT_IN = (*_SWEEPING, *_FUNCTIONS)


def prepare_heuristic(
    model: Model,
    beta: float,
    heuristic: Any,
    options: Mapping[str, Any] | None,
    threads: int = 1,
    budget: CallBudget | None = None,
) -> Heuristic:
    """Prepare a built-in name, an import path, a function or a dimod sampler for a model.

    A `Heuristic` is prepared already, and is returned as it is.
    """
    if isinstance(heuristic, Heuristic):
        return heuristic
    options = checked_options(options)
    budget = budget or CallBudget()
    if beta < 0:  # a heuristic seeks low energies
        model = model.scaled(-1)
        beta = -beta
    if not isinstance(heuristic, str):
        name = getattr(heuristic, "__name__", type(heuristic).__name__)
    elif (name := heuristic) in _SWEEPING:
        if budget.is_given:
            raise Error(f"max_calls and max_reads limit a sampler of your own, not {name}")
        check_call(name, _SWEEPING[name], options)
        return _SWEEPING[name](model, beta, threads, **options)
    else:
        heuristic = _FUNCTIONS.get(name) or _imported(name)
    if is_dimod_sampler(heuristic):
        return DimodHeuristic(name, model, beta, budget, heuristic, options)
    if callable(heuristic):
        return FunctionHeuristic(name, model, beta, budget, heuristic, options)
    raise Error(f"the heuristic {name} is neither a callable nor a dimod sampler")


def checked_options(options: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return `heuristic_options` as a new dictionary."""
    if options is not None and not isinstance(options, Mapping):
        raise Error(f"heuristic_options must map names to values, not be {options!r}")
    return dict(options or {})


def _imported(path: str) -> Any:
    if ":" not in path:
        raise Error(
            f"heuristic must be one of {', '.join(BUILT_IN)}, or a path package.module:name;"
            f" not {path!r}"
        )
    try:
        return pkgutil.resolve_name(path)
    except (ImportError, AttributeError, ValueError) as error:
        raise Error(f"cannot import the heuristic {path!r}: {error}") from None
