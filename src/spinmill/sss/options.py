"""The declarations of the methods `sss` and `sss-mcmc`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Annotated, Any

from spinmill.options import Count, MethodOptions, OnlyFor, Positive, WholeNumber

if TYPE_CHECKING:
    from numpy.random import Generator

    from spinmill.model.model import Model
    from spinmill.results import Draws, LogZ


@dataclass(frozen=True, kw_only=True)
class StateSpaceSampling(MethodOptions):
    """State space sampling (Hamze and Andriyash): importance weights for any heuristic's output.

    Parameters
    ----------
    seconds
        The time that a pilot plans the draws for. Only `log_z` takes it.
    draws
        The number of weighted draws. By default a pilot fixes it. Only `log_z` takes it: `sample`
        has an argument of this name.
    reads
        States that were already collected, to use in place of a heuristic. They may be a dimod
        SampleSet, a table or array with a row for each read, or a file of either. No sampler is
        called, and only `draws` and `seconds` go with this option.
    heuristic
        The process that proposes states, by name or as package.module:name. The names are
        "annealing", "relaxation", "exact", "local-search", "perturb-and-map" and "opt-pns". A dimod
        sampler or a function serves too, as in `spinmill.sss.Sampler`.
    heuristic_options
        Keywords for the heuristic.
    population
        The states asked of the heuristic in each call. This is the paper's N: by default 2000, or
        fewer where the work requires.
    theta
        The limit, in nats, on the KL loss of a subtree grown from one population. By default the
        paper's 0.05.
    estimator
        How a branch's probability is estimated. One of "rao-blackwell" (equation 19), "robust"
        (equation 20), "bayes", "rao-blackwell-unsmoothed", or the biased "maximum-likelihood".
    branching
        How the next variable is chosen: "neighbour", "order" or "single".
    max_calls
        The most calls that a heuristic of your own may get. A sampler that bills its use needs this
        or `max_reads`. Past the budget, the built-in annealing makes the populations.
    max_reads
        The most states that those calls may ask for in all.
    scaled
        Keep the accuracy of 100 variables on a larger model. On m variables it takes a population
        of 20 m and theta = 5 / m (Appendix 9.2).
    max_nodes
        The cap on the tree's nodes. The least probable branches are retracted.
    count_threshold
        Only nodes with more members than this are split.
    update_every
        Add a new population to a subtree after this many visits. 0 never does (Appendix 9.3).
    partition
        Cut a sparse model into conditionally independent regions (Appendix 9.1).
    exact_width
        With `partition`, sample exactly any region of at most this elimination width. None never
        does.
    shape
        With `partition`, the sides of a lattice in row-major order, to be cut along its planes.

    Examples
    --------
    >>> import spinmill
    >>> model = spinmill.Model([0.5, 0, 0], [(0, 1), (1, 2)], [-1, 1])
    >>> method = spinmill.StateSpaceSampling(population=200, draws=500)
    >>> spinmill.log_z(model, 0.5, method).status
    'estimate'
    """

    name = "sss"
    label = "State space sampling"
    runs_by_default = True

    seconds: Annotated[Positive | None, OnlyFor("log_z")] = None
    draws: Annotated[Count | None, OnlyFor("log_z")] = None
    reads: str | PathLike[str] | Any | None = None
    heuristic: str | Any = "annealing"
    heuristic_options: Mapping[str, Any] | None = None
    population: Count | None = None
    theta: Positive | None = None
    estimator: str = "rao-blackwell"
    branching: str = "neighbour"
    max_calls: Count | None = None
    max_reads: Count | None = None
    scaled: bool = False
    max_nodes: Count = 100_000
    count_threshold: WholeNumber = 0
    update_every: WholeNumber = 0
    partition: bool = False
    exact_width: WholeNumber | None = 8
    shape: Sequence[int] | None = None

    def log_z(self, model: Model, beta: float, rng: Generator, threads: int) -> LogZ:
        from spinmill.sss import methods

        return methods.estimate_log_z(model, beta, self, rng, threads)

    def sample(
        self, model: Model, beta: float, draws: int, chains: int, rng: Generator, threads: int
    ) -> Draws:
        from spinmill.sss import methods

        return methods.sample_weighted(model, beta, draws, chains, self, rng, threads)


@dataclass(frozen=True, kw_only=True)
class StateSpaceMCMC(MethodOptions):
    """Markov chains whose proposals come from a heuristic (Hamze and Andriyash, Algorithm 2).

    Parameters
    ----------
    warmup
        Steps before the first draw. By default 20 and a twentieth of the rest.
    thin
        Steps between draws. By default 1.
    heuristic
        The process that proposes states, by name or as package.module:name. The names are
        "annealing", "relaxation", "exact", "local-search", "perturb-and-map" and "opt-pns". A dimod
        sampler or a function serves too, as in `spinmill.sss.Sampler`.
    heuristic_options
        Keywords for the heuristic.
    population
        The states asked of the heuristic in each call. This is the paper's N: by default 2000, or
        fewer where the work requires.
    theta
        The limit, in nats, on the KL loss of a subtree grown from one population. By default the
        paper's 0.05.
    estimator
        How a branch's probability is estimated. One of "rao-blackwell" (equation 19), "robust"
        (equation 20), "bayes", "rao-blackwell-unsmoothed", or the biased "maximum-likelihood".
    branching
        How the next variable is chosen: "neighbour", "order" or "single".
    max_calls
        The most calls that a heuristic of your own may get. A sampler that bills its use needs this
        or `max_reads`. Past the budget, the built-in annealing makes the populations.
    max_reads
        The most states that those calls may ask for in all.

    Examples
    --------
    >>> import spinmill
    >>> model = spinmill.Model([0.5, 0, 0], [(0, 1), (1, 2)], [-1, 1])
    >>> method = spinmill.StateSpaceMCMC(population=64)
    >>> spinmill.sample(model, 0.5, method, draws=200)["state"].shape
    (4, 200, 3)
    """

    name = "sss-mcmc"
    label = "SCP-MCMC"

    warmup: WholeNumber | None = None
    thin: Count | None = None
    heuristic: str | Any = "annealing"
    heuristic_options: Mapping[str, Any] | None = None
    population: Count | None = None
    theta: Positive | None = None
    estimator: str = "rao-blackwell"
    branching: str = "neighbour"
    max_calls: Count | None = None
    max_reads: Count | None = None

    def sample(
        self, model: Model, beta: float, draws: int, chains: int, rng: Generator, threads: int
    ) -> Draws:
        from spinmill.sss import methods

        return methods.sample_mcmc(model, beta, draws, chains, self, rng, threads)
