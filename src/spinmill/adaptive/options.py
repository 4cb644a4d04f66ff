"""The declarations of the methods `parallel`, `superchain`, `kolmogorov` and `certified`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from spinmill.options import Count, Limits, MethodOptions, Positive, Probability

if TYPE_CHECKING:
    from numpy.random import Generator

    from spinmill.model.model import Model
    from spinmill.results import LogZ


@dataclass(frozen=True, kw_only=True)
class RelativeErrorOptions(MethodOptions):
    """The options that the three estimators share."""

    seconds: Positive | None = None
    epsilon: Positive = 0.1
    delta: Probability = 0.05
    max_steps: Annotated[float, Limits(minimum=1)] = 1e11
    relaxation_time: Annotated[float, Limits(minimum=1)] | None = None

    def log_z(self, model: Model, beta: float, rng: Generator, threads: int) -> LogZ:
        from spinmill.adaptive.methods import log_z

        return log_z(self, model, beta, rng, threads)


@dataclass(frozen=True, kw_only=True)
class ParallelTraceGibbs(RelativeErrorOptions):
    """Certified log Z (Haddadan et al.), with each factor of the paired product on its own.

    The estimate is within log(1 + epsilon) of log Z with probability at least 1 - delta.

    Parameters
    ----------
    seconds
        Lowers `max_steps` to the steps that one thread takes in this time.
    epsilon
        The relative error of Z, up to 0.5.
    delta
        The chance of a larger error than `epsilon`.
    max_steps
        The budget, in heat-bath updates of one site. A model that is predicted to need more is
        refused.
    relaxation_time
        Your own bound on the relaxation time, in such steps. It must hold at every inverse
        temperature from 0 to beta, and makes the result `conditional`.

    Examples
    --------
    >>> import spinmill
    >>> model = spinmill.Model([0.5, 0, 0], [(0, 1), (1, 2)], [-1, 1])
    >>> method = spinmill.ParallelTraceGibbs(epsilon=0.5)
    >>> spinmill.log_z(model, 0.5, method).status
    'certified'
    """

    name = "parallel"
    label = "Parallel"
    runs_by_default = True


@dataclass(frozen=True, kw_only=True)
class SuperChainTraceGibbs(RelativeErrorOptions):
    """Certified log Z (Haddadan et al.), with all factors on two product chains.

    The estimate is within log(1 + epsilon) of log Z with probability at least 1 - delta.

    Parameters
    ----------
    seconds
        Lowers `max_steps` to the steps that one thread takes in this time.
    epsilon
        The relative error of Z, up to 0.5.
    delta
        The chance of a larger error than `epsilon`.
    max_steps
        The budget, in heat-bath updates of one site. A model that is predicted to need more is
        refused.
    relaxation_time
        Your own bound on the relaxation time, in such steps. It must hold at every inverse
        temperature from 0 to beta, and makes the result `conditional`.

    Examples
    --------
    >>> import spinmill
    >>> model = spinmill.Model([0.5, 0, 0], [(0, 1), (1, 2)], [-1, 1])
    >>> method = spinmill.SuperChainTraceGibbs(epsilon=0.5)
    >>> spinmill.log_z(model, 0.5, method).status
    'certified'
    """

    name = "superchain"
    label = "SuperChain"
    runs_by_default = True


@dataclass(frozen=True, kw_only=True)
class Kolmogorov(RelativeErrorOptions):
    """Certified log Z by Kolmogorov's estimator, as the median of independent runs.

    The estimate is within log(1 + epsilon) of log Z with probability at least 1 - delta.

    Parameters
    ----------
    seconds
        Lowers `max_steps` to the steps that one thread takes in this time.
    epsilon
        The relative error of Z, up to 0.5.
    delta
        The chance of a larger error than `epsilon`.
    max_steps
        The budget, in heat-bath updates of one site. A model that is predicted to need more is
        refused.
    relaxation_time
        Your own bound on the relaxation time, in such steps. It must hold at every inverse
        temperature from 0 to beta, and makes the result `conditional`.

    Examples
    --------
    >>> import spinmill
    >>> model = spinmill.Model([0.5, 0, 0], [(0, 1), (1, 2)], [-1, 1])
    >>> method = spinmill.Kolmogorov(epsilon=0.5)
    >>> spinmill.log_z(model, 0.5, method).status
    'certified'
    """

    name = "kolmogorov"
    label = "Kolmogorov"
    runs_by_default = True


@dataclass(frozen=True, kw_only=True)
class CertifiedInterval(MethodOptions):
    """The narrowest interval for log Z that can be proved in a budget, at any temperature.

    It holds log Z with probability at least 1 - delta. No model is refused for being cold or wide:
    its interval is only wider. The answer is exact if that fits the budget.

    Parameters
    ----------
    seconds
        The budget, in CPU seconds of all threads together. The work is sized from it beforehand,
        so the seed still fixes the result.
    delta
        The chance that log Z lies outside the interval.
    gigabytes
        The most memory for the tables of variable elimination.
    table_width
        The most variables that a mini-bucket's table may span. By default, as many as the budget
        allows. Giving it also rules out the exact solver.

    Examples
    --------
    >>> import spinmill
    >>> model = spinmill.Model([0.5, 0, 0], [(0, 1), (1, 2), (0, 2)], [-1, 1, 1])
    >>> method = spinmill.CertifiedInterval(seconds=0.1, table_width=1)
    >>> result = spinmill.log_z(model, 2.0, method)
    >>> result.status, result.low < spinmill.log_z(model, 2.0, "exact").log_z < result.high
    ('certified', True)
    """

    name = "certified"
    label = "Certified interval"

    seconds: Positive = 30.0
    delta: Probability = 0.05
    gigabytes: Positive = 1.0
    table_width: Count | None = None

    def log_z(self, model: Model, beta: float, rng: Generator, threads: int) -> LogZ:
        from spinmill.adaptive.certified import log_z

        return log_z(self, model, beta, rng, threads)
