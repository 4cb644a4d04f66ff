"""Every kind of heuristic in one form: a clamp goes in, and a population of spins comes out."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.annealing.annealer import Annealer
from spinmill.annealing.cooling import default_betas
from spinmill.errors import Error, whole_number
from spinmill.exact.solve import draw_states
from spinmill.model.model import Model, from_spins
from spinmill.sss.heuristics.external import (
    check_call,
    folded_population,
    from_dimod,
    imported,
    is_dimod_sampler,
    parameters_of,
)
from spinmill.sss.heuristics.optimisers import local_search, perturb_and_map

Spins = NDArray[np.int8]
_THREADED_UPDATES = 1 << 22  # below this, starting threads costs more than it saves


class Heuristic(NamedTuple):
    """`run(clamp, count, rng, start)` returns spins of shape (members, variables).

    Attributes
    ----------
    local
        Whether the result depends on `start`, the state of a Markov chain.
    nanoseconds
        A nominal cost for each member and free variable, by which work is counted.
    """

    name: str
    run: Callable[[Spins, int, np.random.Generator, Spins | None], Spins]
    local: bool
    nanoseconds: float


def _exact(model: Model, count: int, rng: np.random.Generator, beta: float) -> Spins:
    return draw_states(model, beta, count, rng)


def _annealing(
    model: Model,
    beta: float,
    threads: int,
    sweeps: int = 100,
    betas: Any = None,
    rule: str = "metropolis",
) -> Heuristic:
    betas = (
        _ramp(model, beta, whole_number("sweeps", sweeps)) if betas is None else _schedule(betas)
    )
    return _sweeping("annealing", Annealer(model, rule), betas, threads, local=False)


def _ramp(model: Model, beta: float, sweeps: int) -> NDArray[np.float64]:
    """Linear up to beta. If most variables freeze earlier, the last fifth covers the rest."""
    frozen, late = default_betas(model, 8)[-2], sweeps // 5
    if beta <= frozen or not late:
        return np.linspace(0, beta, sweeps + 1)[1:]
    early = np.linspace(0, frozen, sweeps - late + 1)[1:]
    return np.append(early, np.geomspace(frozen, beta, late + 1)[1:])


def _relaxation(model: Model, beta: float, threads: int, sweeps: int = 10) -> Heuristic:
    betas = np.full(whole_number("sweeps", sweeps), beta)
    return _sweeping("relaxation", Annealer(model, "heat-bath"), betas, threads, local=True)


def _schedule(betas: Any) -> NDArray[np.float64]:
    try:
        schedule = np.array(betas, np.float64, ndmin=1)
    except (TypeError, ValueError):
        schedule = np.empty(0)
    if schedule.ndim != 1 or not schedule.size or not np.isfinite(schedule).all():
        raise Error(f"betas must be a list of finite numbers, one for each sweep, not {betas!r}")
    return schedule


def _sweeping(name: str, annealer: Annealer, betas: Any, threads: int, local: bool) -> Heuristic:
    def run(clamp: Spins, count: int, rng: np.random.Generator, start: Spins | None) -> Spins:
        states = np.tile(start, (count, 1)) if local and start is not None else None
        large = count * len(betas) * np.count_nonzero(clamp == 0) > _THREADED_UPDATES
        return annealer.run(
            betas, count, rng, clamp=clamp, start=states, threads=threads if large else 1
        )

    return Heuristic(name, run, local, sweeping_nanoseconds(annealer.model, len(betas)))


def sweeping_nanoseconds(model: Model, sweeps: int) -> float:
    """`Heuristic.nanoseconds` of the annealer, by the quicker of its sparse and dense loops."""
    return 3 + sweeps * min(0.3 + 0.06 * _degree(model), 0.4 + 0.01 * model.size)


def _degree(model: Model) -> float:
    return 2 * len(model.pairs) / max(model.size, 1)


_SWEEPING: dict[str, Callable[..., Heuristic]] = {
    "annealing": _annealing,
    "relaxation": _relaxation,
}
_FOLDING = {"exact": _exact, "local-search": local_search, "perturb-and-map": perturb_and_map}
BUILT_IN = (*_SWEEPING, *_FOLDING)


def resolve(
    model: Model, beta: float, heuristic: Any, options: Mapping[str, Any] | None, threads: int = 1
) -> Heuristic:
    """Prepare a built-in name, an import path, a callable or a dimod sampler for a model."""
    options = checked_options(options)
    if beta < 0:  # a heuristic seeks low energies
        model, beta = model.scaled(-1), -beta
    if not isinstance(heuristic, str):
        name = getattr(heuristic, "__name__", type(heuristic).__name__)
        return _folding(name, heuristic, model, beta, options)
    if heuristic in _SWEEPING:
        check_call(heuristic, _SWEEPING[heuristic], options)
        return _SWEEPING[heuristic](model, beta, threads, **options)
    if heuristic in _FOLDING:
        return _folding(heuristic, _FOLDING[heuristic], model, beta, options)
    if ":" in heuristic:
        return _folding(heuristic, imported(heuristic), model, beta, options)
    raise Error(
        f"heuristic must be one of {', '.join(BUILT_IN)}, or a path package.module:name;"
        f" not {heuristic!r}"
    )


def checked_options(options: Mapping[str, Any] | None) -> dict[str, Any]:
    """`heuristic_options` as a new dictionary."""
    if options is not None and not isinstance(options, Mapping):
        raise Error(f"heuristic_options must map names to values, not be {options!r}")
    return dict(options or {})


def _folding(
    name: str, heuristic: Any, model: Model, beta: float, options: dict[str, Any]
) -> Heuristic:
    """A heuristic that sees only the model of the free variables."""
    nanoseconds = 80 + 6 * _degree(model)
    if is_dimod_sampler(heuristic):
        function, local = from_dimod(heuristic, beta, options), False
        if "num_sweeps" in parameters_of(heuristic.sample):
            nanoseconds += 20 * (options.get("num_sweeps") or 1000)
    elif callable(heuristic):
        named = parameters_of(heuristic)
        options = {"beta": beta, **options} if "beta" in named else options
        local = "start" in named
        check_call(name, heuristic, {"start": None, **options} if local else options)
        function = partial(heuristic, **options)
    else:
        raise Error(f"the heuristic {name} is neither a callable nor a dimod sampler")

    def run(clamp: Spins, count: int, rng: np.random.Generator, start: Spins | None) -> Spins:
        state = None if start is None else from_spins(model, start[clamp == 0])
        given = {"start": state} if local else {}
        return folded_population(name, function, model, clamp, count, rng, **given)

    return Heuristic(name, run, local, nanoseconds)
