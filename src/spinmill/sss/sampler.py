"""State space sampling as an object, which keeps its tree between requests."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spinmill.errors import Error, finite, whole_number
from spinmill.model.model import Model, from_spins, to_spins
from spinmill.results import Details
from spinmill.sss.heuristics import resolve
from spinmill.sss.partition import dissect, undivided
from spinmill.sss.process import Process, Settings
from spinmill.sss.weights import WeightedDraws
from spinmill.work import Work, thread_count

_BIASED = "Maximum likelihood never visits an empty branch, so it is biased: use another estimator"


class Sampler:
    """Turns any heuristic into an importance sampler (Hamze and Andriyash, arXiv:1512.01027).

    The defaults are the paper's settings, and nothing here caps the work.

    Parameters
    ----------
    seed
        A seed, or a NumPy generator.
    heuristic
        "annealing", "relaxation", "exact", "local-search" or "perturb-and-map"; a `dimod.Sampler`
        or its class; a callable `heuristic(model, count, rng, **heuristic_options)` that returns
        states of shape (count, model.size); or "package.module:name" for either of those. It is
        given the model of the free variables, and `beta` if it names that parameter.
    population
        N, the states asked of the heuristic in each call.
    theta
        The limit, in nats, on the worst-case KL loss of the subtree grown from one population.
    estimator
        "rao-blackwell" (equation 19), "robust" (counts, equation 20), "bayes" (counts, Jeffreys'
        prior), "rao-blackwell-unsmoothed" (no pseudocount), or the biased "maximum-likelihood".
    max_nodes
        The cap on the tree, at 52 bytes a node. The least probable branches are retracted.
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
    """

    def __init__(
        self,
        model: Model,
        beta: float,
        *,
        seed: Any = None,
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
    ) -> None:
        model, beta = checked_model(model), finite("beta", beta)
        settings = Settings(
            population, theta, estimator, max_nodes, branching, count_threshold, update_every
        )
        prepared = resolve(model, beta, heuristic, heuristic_options, thread_count(threads))
        region = undivided(model)
        if checked_flag("partition", partition):
            width = None if exact_width is None else whole_number("exact_width", exact_width, 0)
            region = dissect(model, exact_width=width, shape=shape)
        self._coins, rng = generator(seed).spawn(2)
        self._process = Process(model, beta, prepared, settings, region, rng)

    def draw(self, count: int) -> WeightedDraws:
        """`count` more draws. Choose it beforehand: stopping by cost or by result biases Z."""
        process, count = self._process, whole_number("draws", count)
        calls = process.calls
        spins = np.empty((count, process.model.size), np.int8)
        log_q, counted = np.empty(count), np.empty(count)
        with Work("state space sampling", count) as work:
            for at in range(count):
                spins[at], log_q[at], counted[at] = process.draw(self._coins)
                work.advance()
        state = from_spins(process.model, spins)
        energy = process.model.energy(state)
        details = describe(process) | {"draws": count, "calls": process.calls - calls}
        flaw = _BIASED if process.settings.estimator == "maximum-likelihood" else ""
        log_weight = -process.beta * energy - log_q
        return WeightedDraws(state, energy, log_q, counted, log_weight, details, flaw)

    def score(self, state: ArrayLike) -> float:
        """The log probability that the next draw would be this state. The tree grows to tell."""
        model = self._process.model
        if np.ndim(model.energy(state)):
            raise Error(f"score takes one state, of shape ({model.size},)")
        return float(self._process.score(to_spins(state)).log_q)


def describe(process: Process) -> Details:
    """A process's settings and size, for a result's details."""
    settings = process.settings
    details: Details = {
        "heuristic": process.heuristic.name,
        "population": settings.population,
        "theta": settings.theta,
        "estimator": settings.estimator,
        "nodes": process.forest.size,
    }
    if process.members < process.calls * settings.population:
        details["mean_population"] = process.members / process.calls
    if len(process.exact_variables):
        details["exact_variables"] = len(process.exact_variables)
    return details


def checked_model(model: Any) -> Model:
    """A `Model`, from one or from a dimod model."""
    if isinstance(model, Model):
        return model
    if hasattr(model, "to_numpy_vectors"):
        return Model.from_bqm(model)
    raise Error(f"expected a spinmill.Model or a dimod model, not {type(model).__name__}")


def checked_flag(name: str, value: Any) -> bool:
    """`value` if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise Error(f"{name} must be True or False, not {value!r}")
    return bool(value)


def generator(seed: Any) -> np.random.Generator:
    """The generator of a seed. A generator is its own."""
    given = seed is None or isinstance(seed, np.random.Generator)
    return np.random.default_rng(seed if given else whole_number("seed", seed, 0))
