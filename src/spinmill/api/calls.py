"""The questions that a user asks of a model at one temperature, or along one anneal."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spinmill.api.dispatch import Call, warn_if_unreliable
from spinmill.api.inputs import Clamp, ModelLike, check_room, read_rows
from spinmill.api.methods import MethodChoice
from spinmill.errors import Error, finite, whole_number
from spinmill.model.conversion import as_model
from spinmill.model.model import from_spins
from spinmill.results import LogZ, Optimum
from spinmill.seeds import Seed, random_stream, resolved_seed
from spinmill.work import thread_count

if TYPE_CHECKING:
    import xarray as xr

_DEFAULT_REPLICAS = 2048


def log_z(
    model: ModelLike,
    beta: float,
    method: MethodChoice = "auto",
    seed: Seed = 0,
    *,
    clamp: Mapping[Any, int] | None = None,
    threads: int | None = None,
    **options: Any,
) -> LogZ:
    """Compute the logarithm of Z = sum exp(-beta E), with an interval and a status.

    Parameters
    ----------
    model
        A `Model`, or a binary quadratic model of dimod or OpenJij.
    beta
        The inverse temperature.
    method
        A method with its options, such as `PopulationAnnealing(sweeps=500)`, or its name, such as
        "population". "auto" is exact where that is cheap, and otherwise population annealing.
    seed
        Fixes the result, whatever `threads` is, unless `seconds` is given. None picks a new seed,
        which the result's `details` record.
    clamp
        Variables to hold fixed, as {label: value}. Z then sums over the states that agree.
    threads
        By default, every core.
    **options
        The method's own, which its class lists.

    Returns
    -------
    LogZ
        The value `log_z`, an interval from `low` to `high`, and a `status` that says what the
        interval means.

    Examples
    --------
    >>> import spinmill
    >>> pair = spinmill.Model([0, 0], [(0, 1)], [-1])
    >>> result = spinmill.log_z(pair, beta=0.5)
    >>> round(result.log_z, 4), result.status
    (1.5064, 'exact')
    >>> round(spinmill.log_z(pair, beta=0.5, clamp={0: 1}).log_z, 4)
    0.8133
    """
    beta = finite("beta", beta)
    call = Call("log_z", Clamp(as_model(model), clamp), method, options, seed, threads)
    result: LogZ = call.completed(call.run(beta))
    warn_if_unreliable(result.status, result.message)
    return result


def sample(
    model: ModelLike,
    beta: float,
    method: MethodChoice = "auto",
    draws: int = 1000,
    chains: int = 4,
    seed: Seed = 0,
    *,
    clamp: Mapping[Any, int] | None = None,
    threads: int | None = None,
    **options: Any,
) -> "xr.Dataset":
    """Draw states whose average, weighted by exp(log_weight), estimates the Boltzmann average.

    Parameters
    ----------
    model
        A `Model`, or a binary quadratic model of dimod or OpenJij.
    beta
        The inverse temperature.
    method
        A method with its options, such as `Metropolis(thin=1000)`, or its name, such as
        "metropolis". "auto" is exact where that is cheap, and otherwise population annealing.
    draws
        The number of draws in each chain.
    chains
        The number of Markov chains. For a method that runs none, it only shapes the result.
    seed
        Fixes the result, whatever `threads` is, unless `seconds` is given. None picks a new seed,
        which the result's attribute `seed` records.
    clamp
        Variables to hold fixed, as {label: value}. The draws still hold every variable.
    threads
        By default, every core.
    **options
        The method's own, which its class lists.

    Returns
    -------
    xarray.Dataset
        `state(chain, draw, variable)`, `energy(chain, draw)` and `log_weight(chain, draw)`;
        P(v = 1) as `marginal(variable)`, and the `mean_energy`, each with its standard `_error`.
        The attributes hold `status`, `message`, `ess` and, for Markov chains, `r_hat`.

    Examples
    --------
    >>> import spinmill
    >>> pair = spinmill.Model([0, 0], [(0, 1)], [-1], labels=["a", "b"])
    >>> draws = spinmill.sample(pair, beta=0.5, clamp={"a": 1})
    >>> draws["state"].shape
    (4, 1000, 2)
    >>> draws["marginal"].values.round(3)
    array([1.   , 0.731])
    """
    from spinmill.api.datasets import draws_dataset, with_held_variables

    beta = finite("beta", beta)
    draws = whole_number("draws", draws)
    chains = whole_number("chains", chains)
    held = Clamp(as_model(model), clamp)
    check_room(held.model, draws * chains, "draws or chains")
    call = Call("sample", held, method, options, seed, threads)
    drawn = call.run(beta, draws, chains)
    drawn = replace(drawn, message=call.message(drawn.message))
    diagnostics_rng = np.random.default_rng([call.seed, 1])
    dataset = with_held_variables(draws_dataset(call.model, beta, drawn, diagnostics_rng), held)
    dataset = dataset.assign_attrs(call.attributes(draws=draws, chains=chains), beta=beta)
    warn_if_unreliable(dataset.attrs["status"], dataset.attrs["message"])
    return dataset


def optimize(
    model: ModelLike,
    seed: Seed = 0,
    *,
    method: MethodChoice = "auto",
    clamp: Mapping[Any, int] | None = None,
    threads: int | None = None,
    **options: Any,
) -> Optimum:
    """Find the state of lowest energy, or the lowest that a search can reach.

    Parameters
    ----------
    model
        A `Model`, or a binary quadratic model of dimod or OpenJij.
    seed
        Fixes the result, whatever `threads` is, unless `seconds` is given. None picks a new seed,
        which the result's `details` record.
    method
        `Exact(...)` or `GroundStateSearch(...)`, or their names "exact" and "search". "auto" is
        exact where that is cheap.
    clamp
        Variables to hold fixed, as {label: value}. The result still holds every variable.
    threads
        By default, every core.
    **options
        The method's own, which its class lists. Both take `keep`, the number of states to return.

    Returns
    -------
    Optimum
        The `state` and its `energy`, and the `keep` lowest distinct `states` with their `energies`.
        The `status` is "exact" if no lower state exists.

    Examples
    --------
    >>> import spinmill
    >>> model = spinmill.Model([0.5, 0], [(0, 1)], [1])
    >>> best = spinmill.optimize(model)
    >>> best.energy, best.state.tolist(), best.status
    (-1.5, [-1, 1], 'exact')
    >>> spinmill.optimize(model, keep=3).energies
    array([-1.5, -0.5,  0.5])
    """
    held = Clamp(as_model(model), clamp)
    call = Call("optimize", held, method, options, seed, threads)
    best: Optimum = call.completed(call.run())
    return _with_held_variables(best, held) if held.count else best


def _with_held_variables(best: Optimum, held: Clamp) -> Optimum:
    assert best.states is not None
    states = held.whole_states(best.states)
    # The free model's energies are the same, but for rounding.
    energies = held.model.energy(states)
    lowest = replace(best, energy=float(energies[0]), state=states[0], labels=held.model.labels)
    return replace(lowest, states=states, energies=energies)


def anneal(
    model: ModelLike,
    betas: ArrayLike,
    replicas: int | None = None,
    seed: Seed = 0,
    *,
    rule: str = "metropolis",
    order: str = "sequential",
    start: Any = None,
    clamp: Mapping[Any, int] | None = None,
    threads: int | None = None,
) -> "xr.Dataset":
    """Anneal independent replicas, with one sweep at each beta.

    The final states are not Boltzmann samples: `sample` gives those.

    Parameters
    ----------
    model
        A `Model`, or a binary quadratic model of dimod or OpenJij.
    betas
        The inverse temperature of each sweep.
    replicas
        By default 2048, or one for each row of `start`.
    seed
        Fixes the result, whatever `threads` is. None picks a new seed, which the result's
        attribute `seed` records.
    rule
        How a flip is accepted: "metropolis", "heat-bath" or "plain-metropolis". The last takes
        every flip that costs nothing, as dwave-samplers does, and so can cycle for ever. The first
        skips a few of those.
    order
        "sequential" takes the variables in turn, and "random" picks one for each update.
    start
        The first states, in the model's own values: one for all replicas, or a row for each. A
        dict, a pandas table, a SampleSet or an earlier result is matched by label. By default the
        replicas start at random.
    clamp
        Variables to hold fixed, as {label: value}. They need not be in `start`, and override it.
    threads
        By default, every core.

    Returns
    -------
    xarray.Dataset
        `state(replica, variable)` and `energy(replica)`.

    Examples
    --------
    >>> import spinmill
    >>> pair = spinmill.Model([0, 0], [(0, 1)], [-1])
    >>> ends = spinmill.anneal(pair, [0.1, 1, 20], replicas=3)
    >>> ends["energy"].values
    array([-1., -1., -1.])
    >>> spinmill.anneal(pair, [20], start=[[1, 1], [-1, -1]])["state"].values.tolist()
    [[1, 1], [-1, -1]]
    """
    from spinmill.annealing.annealer import Annealer
    from spinmill.api.datasets import states_dataset

    began = time.perf_counter()
    held = Clamp(as_model(model), clamp)
    first_spins = None if start is None else _first_spins(held, start)
    if replicas is None and first_spins is not None and first_spins.ndim == 2:
        replicas = len(first_spins)
    replicas = whole_number("replicas", _DEFAULT_REPLICAS if replicas is None else replicas)
    check_room(held.model, replicas, "replicas")
    seed = resolved_seed(seed)
    spins = Annealer(held.model, rule, order).run(
        betas,
        replicas,
        random_stream(seed),
        clamp=held.spins,
        start=first_spins,
        threads=thread_count(threads),
    )
    dataset = states_dataset(held.model, from_spins(held.model, spins), ("replica",), "anneal")
    seconds = time.perf_counter() - began
    return dataset.assign_attrs(rule=rule, sweeps=np.size(betas), seed=str(seed), seconds=seconds)


def _first_spins(held: Clamp, start: Any) -> NDArray[np.int8]:
    """The spins of `start`, of shape (variables,) or (rows, variables)."""
    positions, given = read_rows(held.model, start, "start")
    if given.ndim > 2:  # the chains and draws of a sample
        given = given.reshape(-1, len(positions))
    spins = np.zeros((*given.shape[:-1], held.model.size), np.int8)
    spins[..., positions] = given
    spins = np.where(held.free, spins, held.spins)
    if not spins.all():
        missing = held.model.labels[np.nonzero(spins == 0)[-1][0]]
        raise Error(f"start gives no value for the variable {missing!r}")
    return spins
