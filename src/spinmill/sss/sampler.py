"""State space sampling as an object, which keeps its tree between requests."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spinmill.errors import Error, finite, whole_number
from spinmill.model.clamping import clamp_array, clamped_model, with_clamped_values
from spinmill.model.conversion import as_model
from spinmill.model.model import Model, from_spins, to_spins
from spinmill.model.states import states_in_order
from spinmill.results import Details
from spinmill.seeds import Seed, random_stream
from spinmill.sss.heuristics import CallBudget, prepare_heuristic
from spinmill.sss.partition import dissect, undivided
from spinmill.sss.process import ConstrainingProcess, TreeParameters
from spinmill.sss.weights import WeightedDraws
from spinmill.work import Work, thread_count

_BIASED = "Maximum likelihood never visits an empty branch, so it is biased: use another estimator"


class Sampler:
    """Turns any heuristic into an importance sampler (Hamze and Andriyash, arXiv:1512.01027).

    The defaults are the paper's settings, and nothing here caps the work unless you ask. A sampler
    can be pickled, with its tree, if its heuristic can.

    Parameters
    ----------
    model
        A `spinmill.Model`, or a binary quadratic model of dimod or OpenJij.
    beta
        The inverse temperature of the target.
    seed
        A whole number, or a NumPy generator. None picks a new seed.
    heuristic
        "annealing", "relaxation", "exact", "local-search" or "perturb-and-map"; a `dimod.Sampler`
        or its class; a callable `heuristic(model, count, rng, **heuristic_options)` that returns
        states of shape (count, model.size); or "package.module:name" for either of those. It is
        given the model of the free variables, and `beta` if it names that parameter.
    heuristic_options
        Keywords for the heuristic.
    population
        N, the states asked of the heuristic for each subtree.
    theta
        The limit, in nats, on the worst-case KL loss of the subtree grown from one population.
    estimator
        "rao-blackwell" (equation 19), "robust" (counts, equation 20), "bayes" (counts, Jeffreys'
        prior), "rao-blackwell-unsmoothed" (no pseudocount), or the biased "maximum-likelihood".
    max_nodes
        The limit on the tree, at 52 bytes a node. The least probable branches are retracted.
    branching
        "neighbour": at random among the variables next to an assigned one. "order": in the
        model's order. "single": in order, with a new population for every variable (Algorithm 1).
    count_threshold
        Only nodes with more members than this are split.
    update_every
        Add a new population to a subtree after this many visits (Appendix 9.3); 0 never does.
    partition
        Cut a sparse model into conditionally independent regions, recursively (Appendix 9.1).
    exact_width
        With `partition`, sample exactly any region of at most this elimination width. None never
        does.
    shape
        With `partition`, the sides of a lattice in row-major order, to be cut along its planes.
    threads
        For the built-in annealing. They do not change the result.
    clamp
        Variables to hold fixed, as {label: value}. Z then sums over the states that agree.
    max_calls, max_reads
        The most calls that the heuristic may get over this sampler's life, and the most states that
        they may ask for. A sampler that bills its use needs one of them. Past the budget, the
        built-in annealing makes the populations, which leaves the weights valid.

    Examples
    --------
    >>> import spinmill
    >>> model = spinmill.Model([0.5, 0, 0], [(0, 1), (1, 2)], [-1, 1])
    >>> sampler = spinmill.sss.Sampler(model, 0.5, population=500, seed=0)
    >>> round(sampler.draw(200).log_z().log_z, 2)
    2.35
    """

    def __init__(
        self,
        model: Model | Any,
        beta: float,
        *,
        seed: Seed | np.random.Generator = None,
        heuristic: Any = "annealing",
        heuristic_options: Mapping[str, Any] | None = None,
        population: int = 2000,
        theta: float = 0.05,
        estimator: str = "rao-blackwell",
        max_nodes: int = 100_000,
        branching: str = "neighbour",
        count_threshold: int = 0,
        update_every: int = 0,
        partition: bool = False,
        exact_width: int | None = 8,
        shape: Sequence[int] | None = None,
        threads: int | None = 1,
        clamp: Mapping[Any, int] | None = None,
        max_calls: int | None = None,
        max_reads: int | None = None,
    ) -> None:
        self._model = as_model(model)
        self._clamp = clamp_array(self._model, clamp)
        model = free_model(self._model, self._clamp)
        beta = finite("beta", beta)
        parameters = TreeParameters(
            population, theta, estimator, max_nodes, branching, count_threshold, update_every
        )
        budget = CallBudget(max_calls, max_reads)
        prepared = prepare_heuristic(
            model, beta, heuristic, heuristic_options, thread_count(threads), budget
        )
        region = undivided(model)
        if checked_flag("partition", partition):
            width = None if exact_width is None else whole_number("exact_width", exact_width, 0)
            region = dissect(model, exact_width=width, shape=shape, free=self._clamp == 0)
        self._draw_rng, process_rng = random_stream(seed).spawn(2)
        self._process = ConstrainingProcess(model, beta, prepared, parameters, region, process_rng)

    def draw(self, count: int) -> WeightedDraws:
        """Make more draws, from the tree as earlier ones left it.

        Parameters
        ----------
        count
            Their number. Choose it beforehand: stopping by cost or by result biases Z.

        Returns
        -------
        WeightedDraws
            The states, with their probabilities and weights.

        Examples
        --------
        >>> import spinmill
        >>> spinmill.sss.Sampler(spinmill.Model([1, -1]), 1.0, seed=0).draw(5).state.shape
        (5, 2)
        """
        count = whole_number("draws", count)
        process = self._process
        before = heuristic_use(process)
        spins = np.empty((count, process.model.size), np.int8)
        log_q = np.empty(count)
        log_q_counted = np.empty(count)
        with Work("state space sampling", count) as work:
            for at in range(count):
                spins[at], log_q[at], log_q_counted[at] = process.draw(self._draw_rng)
                if process.heuristic.populations_past_budget:
                    log_q_counted[at] = math.nan
                work.advance()
        free_values = from_spins(process.model, spins)
        energy = process.model.energy(free_values)
        use = {name: total - before.get(name, 0) for name, total in heuristic_use(process).items()}
        return WeightedDraws(
            state=with_clamped_values(self._model, self._clamp, free_values),
            energy=energy,
            log_q=log_q,
            log_q_counted=log_q_counted,
            log_weight=-process.beta * energy - log_q,
            details=describe(process) | {"draws": count} | use,
            flaw=_BIASED if process.parameters.estimator == "maximum-likelihood" else "",
        )

    def score(self, state: ArrayLike | Mapping[Any, int]) -> float:
        """Find the probability that the next draw would be a given state. The tree grows to tell.

        Parameters
        ----------
        state
            One value for each variable, in the model's order or as {label: value}.

        Returns
        -------
        float
            log q, which is minus infinity for a state that breaks the clamp.

        Examples
        --------
        >>> import spinmill
        >>> sampler = spinmill.sss.Sampler(spinmill.Model([0, 0]), 1.0, seed=0)
        >>> round(sampler.score([1, -1]), 1)
        -1.4
        """
        if np.ndim(self._model.energy(state)):
            raise Error(f"score takes one state, of shape ({self._model.size},)")
        spins = to_spins(states_in_order(state, self._model.labels))
        if (spins * self._clamp < 0).any():
            return -math.inf
        return float(self._process.score(spins[self._clamp == 0]).log_q)


def free_model(model: Model, clamp: Any) -> Model:
    """Return the model of the free variables, which is the model itself if nothing is clamped."""
    return clamped_model(model, clamp) if clamp.any() else model


def describe(process: ConstrainingProcess) -> Details:
    """Return a process's settings and size, for a result's details."""
    parameters = process.parameters
    details: Details = {
        "heuristic": process.heuristic.name,
        "population": parameters.population,
        "theta": parameters.theta,
        "estimator": parameters.estimator,
        "nodes": process.trees.size,
    }
    if process.members < process.populations * parameters.population:
        details["mean_population"] = process.members / process.populations
    if len(process.exact_variables):
        details["exact_variables"] = len(process.exact_variables)
    return details


def heuristic_use(process: ConstrainingProcess) -> dict[str, int]:
    """Return all of the heuristic's calls, reads, and values of free variables in those reads."""
    heuristic = process.heuristic
    use = {"calls": heuristic.calls, "reads": heuristic.reads, "free_values": process.free_values}
    if heuristic.populations_past_budget:
        use["populations_past_budget"] = heuristic.populations_past_budget
    return use


def checked_flag(name: str, value: Any) -> bool:
    """Return `value` if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise Error(f"{name} must be True or False, not {value!r}")
    return bool(value)
