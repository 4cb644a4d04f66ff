"""What the methods return."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Status = Literal["exact", "certified", "conditional", "estimate", "unreliable"]
Details = dict[str, int | float | str]


@dataclass(frozen=True)
class LogZ:
    """The natural logarithm of a partition function, with its uncertainty.

    Attributes
    ----------
    log_z
        The value itself.
    low, high
        An interval whose meaning depends on `status`.
    status
        "exact": both ends equal `log_z`. "certified": the interval holds with probability
        1 - delta, by a theorem. "conditional": the same, if the user's mixing bound is true.
        "estimate": a 95% interval, whose diagnostics passed. "unreliable": they failed.
    method
        The name of the method that ran.
    message
        What was done and, for an unreliable result, what to raise.
    details
        The method's own diagnostics and settings.
    seconds
        Elapsed time of the call.

    Examples
    --------
    >>> import spinmill
    >>> result = spinmill.log_z(spinmill.Model([0, 0]), beta=1)
    >>> round(result.log_z, 4), result.high - result.low, result.status
    (1.3863, 0.0, 'exact')
    """

    log_z: float
    low: float
    high: float
    status: Status
    method: str
    message: str = ""
    details: Details = field(default_factory=dict)
    seconds: float = 0.0


@dataclass(frozen=True)
class Optimum:
    """The lowest state found, in the model's own order and values.

    Attributes
    ----------
    energy, state
        The state, of shape (variables,), and its energy.
    labels
        The label of each variable.
    status
        "exact" when no lower state exists, and otherwise "estimate": `energy` is then an upper
        bound on the minimum.
    method
        The name of the method that ran.
    message
        What was done, and whether a longer search is likely to find a lower state.
    details
        The method's own diagnostics and settings.
    seconds
        Elapsed time of the call.
    states, energies
        The `keep` lowest distinct states that the method saw, of shape (states, variables), and
        their energies. The first is `state`. There are fewer if the method saw fewer.

    Examples
    --------
    >>> import spinmill
    >>> best = spinmill.optimize(spinmill.Model([1, -2], labels=["a", "b"]))
    >>> best.energy, dict(zip(best.labels, best.state.tolist()))
    (-3.0, {'a': -1, 'b': 1})
    """

    energy: float
    state: NDArray[np.int8]
    labels: Sequence[Hashable]
    status: Status
    method: str
    message: str = ""
    details: Details = field(default_factory=dict)
    seconds: float = 0.0
    states: NDArray[np.int8] | None = None
    energies: NDArray[np.float64] | None = None


@dataclass(frozen=True)
class Draws:
    """A sampler's output, before `spinmill.sample` adds labels, energies and diagnostics.

    Attributes
    ----------
    state
        Shape (chain, draw, variable), in the model's own values.
    log_weight
        Shape (chain, draw), comparable across chains; None when all draws weigh the same.
    markov
        Whether each chain is a Markov chain, to be judged by ESS and R-hat.
    marginals
        P(v = 1) of each variable and its standard error, when the method knows them better than
        the draws alone can tell.
    """

    state: NDArray[np.int8]
    status: Status
    message: str = ""
    log_weight: NDArray[np.float64] | None = None
    markov: bool = False
    marginals: tuple[NDArray[np.float64], NDArray[np.float64]] | None = None
    details: Details = field(default_factory=dict)
