"""The four questions that a user asks of a model."""

import json
import secrets
import time
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spinmill.annealing.annealer import Annealer
from spinmill.api.heuristics import with_borrowed_heuristic
from spinmill.api.methods import (
    MethodChoice,
    configured,
    general_method,
    given_options,
    method_name,
    option_names,
)
from spinmill.errors import Error, UnreliableWarning, finite, positive, whole_number
from spinmill.exact.solve import is_cheap
from spinmill.model.model import Model, from_spins
from spinmill.results import LogZ, Optimum
from spinmill.work import thread_count

if TYPE_CHECKING:
    import xarray as xr

MOST_VALUES = 2**32  # in the states of one result, at a byte each


def anneal(
    model: Model,
    betas: ArrayLike,
    replicas: int = 2048,
    seed: int | None = 0,
    *,
    rule: str = "metropolis",
    clamp: Mapping[Any, int] | None = None,
    threads: int | None = None,
) -> "xr.Dataset":
    """Anneal independent replicas from random states, with one sweep at each beta.

    The final states are not Boltzmann samples: `sample` gives those.

    Parameters
    ----------
    rule
        "metropolis" or "heat-bath".
    clamp
        Variables to hold fixed, as {label: value}.

    Returns
    -------
    `state(replica, variable)` and `energy(replica)`.
    """
    from spinmill.api.datasets import states_dataset

    replicas = whole_number("replicas", replicas)
    _check_room(_checked(model), replicas, "replicas")
    seed, start = _seed(seed), time.perf_counter()
    spins = Annealer(model, rule).run(
        betas,
        replicas,
        np.random.default_rng(seed),
        clamp=_clamp(model, clamp) if clamp is not None else None,
        threads=thread_count(threads),
    )
    dataset = states_dataset(model, from_spins(model, spins), ("replica",), "anneal")
    seconds = time.perf_counter() - start
    return dataset.assign_attrs(rule=rule, sweeps=np.size(betas), seed=str(seed), seconds=seconds)


def log_z(
    model: Model,
    beta: float,
    method: MethodChoice = "auto",
    seed: int | None = 0,
    *,
    threads: int | None = None,
    **options: Any,
) -> LogZ:
    """The logarithm of Z = sum exp(-beta E), with an interval and a status.

    Parameters
    ----------
    method
        "exact", "population", "sss", or one that certifies its error: "parallel", "superchain",
        "kolmogorov". "auto" is exact where that is cheap, and otherwise population annealing.
    seed
        Fixes the result, whatever `threads` is, unless `seconds` is given. None picks a new one,
        which the result's `details` record.
    threads
        By default, every core.
    options
        The method's own, such as `seconds`, `epsilon` or `heuristic`.
    """
    call = _call("log_z", model, (finite("beta", beta),), method, seed, threads, options)
    result = call.completed()
    _warn(result.status, result.message)
    return result


def sample(
    model: Model,
    beta: float,
    method: MethodChoice = "auto",
    draws: int = 1000,
    chains: int = 4,
    seed: int | None = 0,
    *,
    threads: int | None = None,
    **options: Any,
) -> "xr.Dataset":
    """Draw states whose average, weighted by exp(log_weight), estimates the Boltzmann average.

    Parameters
    ----------
    method
        "exact"; "population" or "sss", whose draws are weighted; or a Markov chain: "sss-mcmc",
        "metropolis", "rejection-free", "pns". "auto" chooses as `log_z` does.
    draws
        In each chain.
    options
        The method's own, such as `lanes`, `thin` or `heuristic`.

    Returns
    -------
    `state(chain, draw, variable)`, `energy(chain, draw)` and `log_weight(chain, draw)`; P(v = 1)
    as `marginal(variable)` and the `mean_energy`, each with its standard `_error`. The attributes
    hold `status`, `message`, `ess` and, for Markov chains, `r_hat`.
    """
    from spinmill.api.datasets import draws_dataset

    beta, sizes = finite("beta", beta), {"draws": whole_number("draws", draws)}
    sizes["chains"] = whole_number("chains", chains)
    _check_room(_checked(model), sizes["draws"] * sizes["chains"], "draws or chains")
    call = _call("sample", model, (beta, *sizes.values()), method, seed, threads, options)
    drawn = replace(call.result, message=call.message)
    checking = np.random.default_rng([call.seed, 1])
    dataset = draws_dataset(model, beta, drawn, checking).assign_attrs(
        method=call.method,
        beta=beta,
        seed=str(call.seed),
        parameters=json.dumps(given_options("sample", method, options) | sizes, default=repr),
        seconds=call.seconds,
    )
    _warn(dataset.attrs["status"], dataset.attrs["message"])
    return dataset


def optimize(
    model: Model,
    seed: int | None = 0,
    *,
    method: MethodChoice = "auto",
    threads: int | None = None,
    **options: Any,
) -> Optimum:
    """The state of lowest energy, or the lowest that a search finds.

    Parameters
    ----------
    method
        "exact" or "search". "auto" is exact where that is cheap.
    options
        The method's own, such as `seconds`.
    """
    return _call("optimize", model, (), method, seed, threads, options).completed()


class _Call(NamedTuple):
    result: Any
    method: str
    message: str
    seed: int
    seconds: float

    def completed(self) -> Any:
        """A `LogZ` or an `Optimum`, with what only the caller knows."""
        return replace(
            self.result,
            method=self.method,
            message=self.message,
            details=self.result.details | {"seed": self.seed},
            seconds=self.seconds,
        )


def _call(
    task: str,
    model: Model,
    arguments: tuple[float, ...],
    method: MethodChoice,
    seed: int | None,
    threads: int | None,
    options: dict[str, Any],
) -> _Call:
    _checked(model)
    seed, threads, start = _seed(seed), thread_count(threads), time.perf_counter()
    options = given_options(task, method, options)
    choice = ""
    if method_name(task, method) == "auto":
        name = general_method(task).name
        choice = f"Chose {name}, as an exact answer is not cheap. "
        if is_cheap(model, task):
            name, choice = "exact", "Chose exact, which is cheap for this model. "
            # To the exact method a budget would mean a reason to refuse.
            positive("seconds", options.pop("seconds", 1))
        chosen = configured(name, {k: options[k] for k in options if k in option_names(task, name)})
    else:
        chosen = configured(method, options)
    run = getattr(with_borrowed_heuristic(chosen), task)
    result = run(model, *arguments, np.random.default_rng(seed), threads)
    message = f"{choice}{_sentence(result.message)}".strip()
    return _Call(result, chosen.name, message, seed, time.perf_counter() - start)


def _sentence(text: str) -> str:
    return text and f"{text[0].upper()}{text[1:].removesuffix('.')}."


def _checked(model: Model) -> Model:
    if not isinstance(model, Model):
        raise Error(
            f"expected a spinmill.Model, not {type(model).__name__}; "
            "spinmill.load and spinmill.Model.from_bqm make one"
        )
    return model


def _check_room(model: Model, states: int, name: str) -> None:
    # Each state also has an energy and a weight.
    if (values := states * (model.size + 16)) > MOST_VALUES:
        raise Error(
            f"{states} states of {model.size} variables would take {values / 2**30:.3g} GB, and "
            f"the limit is {MOST_VALUES / 2**30:.0f} GB; ask for fewer {name}"
        )


def _seed(seed: int | None) -> int:
    return secrets.randbits(53) if seed is None else whole_number("seed", seed, minimum=0)


def _clamp(model: Model, values: Mapping[Any, int]) -> Any:
    if not isinstance(values, Mapping):
        raise Error(f"clamp must be a dict of {{label: value}}, not {type(values).__name__}")
    positions = {label: position for position, label in enumerate(model.labels)}
    low = -1 if model.vartype == "SPIN" else 0
    clamp = np.zeros(model.size, np.int8)
    for label, value in values.items():
        if label not in positions:
            raise Error(f"clamp names {label!r}, which is no variable of this model")
        if value not in (low, 1):
            raise Error(f"clamp sets {label!r} to {value!r}; the model's values are {low} and 1")
        clamp[positions[label]] = 1 if value == 1 else -1
    return clamp


def _warn(status: str, message: str) -> None:
    if status == "unreliable":
        warnings.warn(message, UnreliableWarning, stacklevel=3)
