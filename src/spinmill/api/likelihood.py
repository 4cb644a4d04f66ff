"""The probability of data under a model, with the variables that it leaves out summed over.

A row's log likelihood is log Z(row) - log Z, where Z(row) sums over the states that agree with it.
"""

import time
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinmill.api.dispatch import Call, warn_if_unreliable
from spinmill.api.inputs import Clamp, ModelLike, read_rows
from spinmill.api.methods import MethodChoice, given_options
from spinmill.errors import Error, finite
from spinmill.model.conversion import as_model
from spinmill.model.model import Model, coupling_matrix, from_spins, lower_value
from spinmill.results import LogZ, Status
from spinmill.seeds import Seed, named_seed, resolved_seed
from spinmill.work import Work

_VALUES_AT_ONCE = 1 << 20  # as float64, which bounds the memory of the fields
_DENSE_SHARE = 0.05  # of nonzero couplings, above which BLAS multiplies faster than SciPy's CSR


@dataclass(frozen=True)
class LogLikelihood:
    """The natural logarithm of each row's probability, with its uncertainty.

    The intervals are those of the computation, and say nothing of how typical the rows are. All
    rows share the error of log Z, so their mean is no more precise than one of them.

    Attributes
    ----------
    log_likelihood, low, high
        A value for each row, and an interval whose meaning depends on `status`.
    mean, mean_low, mean_high
        Their mean over the rows, and its interval.
    status
        As for `LogZ`.
    log_z
        The model's own log Z. Passing it to a later call saves computing it again.
    message
        What was done and, for an unreliable result, what to raise.
    seconds
        Elapsed time of the call.

    Examples
    --------
    >>> import spinmill
    >>> result = spinmill.log_likelihood(spinmill.Model([0, 0]), [[1, 1], [1, -1]])
    >>> round(result.mean, 4), result.status
    (-1.3863, 'exact')
    """

    log_likelihood: NDArray[np.float64]
    low: NDArray[np.float64]
    high: NDArray[np.float64]
    mean: float
    mean_low: float
    mean_high: float
    status: Status
    log_z: LogZ
    message: str
    seconds: float


def log_likelihood(
    model: ModelLike,
    data: Any,
    beta: float = 1.0,
    method: MethodChoice = "auto",
    seed: Seed = 0,
    *,
    variables: Iterable[Hashable] | None = None,
    log_z: LogZ | None = None,
    clamp: Mapping[Any, int] | None = None,
    threads: int | None = None,
    **options: Any,
) -> LogLikelihood:
    """Compute the log probability of rows that give some or all of a model's variables.

    The other variables are summed out: in closed form where they are not coupled to each other, as
    an RBM's hidden units are not; else exactly, where that is cheap; and else by `method`, once for
    each distinct row.

    Parameters
    ----------
    model
        A `Model`, or a binary quadratic model of dimod or OpenJij.
    data
        Rows in the model's own values. A dict, a list of dicts, a pandas table, a SampleSet or the
        result of `sample` is matched by label. The columns of an array are `variables`, or else the
        model's first variables, such as an RBM's visible units. NaN marks a missing value.
    beta
        The inverse temperature.
    method
        The method for log Z, as in `spinmill.log_z`.
    seed
        Fixes the result, whatever `threads` is, unless `seconds` is given. None picks a new seed.
    variables
        The labels of an array's columns.
    log_z
        An earlier result for the same model, beta and clamp, to be used as it is.
    clamp
        Variables to hold fixed, as {label: value}. The likelihood is then conditional on them, and
        a row that contradicts them has minus infinity.
    threads
        By default, every core.
    **options
        The method's own, which its class lists.

    Returns
    -------
    LogLikelihood
        The `log_likelihood` of each row and their `mean`, with intervals and a `status`.

    Examples
    --------
    >>> import numpy as np, spinmill
    >>> chain = spinmill.Model([0, 0, 0], [(0, 1), (1, 2)], [-1, -1], labels="abc")
    >>> result = spinmill.log_likelihood(chain, {"a": [1, 1], "c": [1, -1]})
    >>> np.exp(result.log_likelihood).round(3), result.status
    (array([0.395, 0.105]), 'exact')
    """
    began = time.perf_counter()
    beta = finite("beta", beta)
    seed = resolved_seed(seed)
    held = Clamp(as_model(model), clamp)
    given_options("log_z", method, options)  # refuses a wrong one, even if it is never used
    if not isinstance(log_z, LogZ | None):
        raise Error(f"log_z must be a result of spinmill.log_z, not {type(log_z).__name__}")
    positions, given = read_rows(held.model, data, "data", variables)
    shape = given.shape[:-1]
    spins = np.zeros((int(np.prod(shape)), held.model.size), np.int8)
    if not len(spins):
        raise Error("data has no rows")
    spins[:, positions] = given.reshape(len(spins), -1)

    solver = _Solver(beta, method, options, seed, threads)
    total = log_z or solver.log_z(held)
    rows = _RowSums(held.free_model(), spins[:, held.free], solver, total)
    rows.log_z[(spins * held.spins < 0).any(axis=1)] = -np.inf

    result = _quotients(rows, total, shape)
    columns = f"The rows give {len(positions)} of the {held.model.size} variables."
    message = " ".join(filter(None, [columns, rows.message(), f"For log Z: {total.message}"]))
    warn_if_unreliable(result.status, message)
    return replace(result, message=message, seconds=time.perf_counter() - began)


@dataclass
class _Solver:
    """The user's way to a log Z."""

    beta: float
    method: MethodChoice
    options: Mapping[str, Any]
    seed: int
    threads: int | None

    def log_z(self, held: Clamp) -> LogZ:
        call = Call("log_z", held, self.method, self.options, self.seed, self.threads)
        result: LogZ = call.completed(call.run(self.beta))
        return result

    def row_log_z(self, model: Model, row: int) -> LogZ:
        """Exact where that is cheap, whatever the method, and else with the row's own seed."""
        from spinmill.exact import solve

        if solve.is_cheap(model, "log_z"):
            return solve.log_z(model, self.beta, threads=self.threads)
        return replace(self, seed=named_seed(self.seed, f"row {row}")).log_z(Clamp(model, None))


class _RowSums:
    """log Z(row) for spins of shape (rows, variables), in which 0 marks a variable to sum out.

    Attributes
    ----------
    log_z
        Shape (rows,).
    estimates
        Each result that is not exact, with the rows that share it.
    """

    def __init__(self, model: Model, spins: NDArray[np.int8], solver: _Solver, total: LogZ) -> None:
        self._model = model
        self._solver = solver
        self._couplings = coupling_matrix(model)
        self._is_coupled = abs(self._couplings).sign()
        if self._couplings.nnz > _DENSE_SHARE * model.size**2:
            self._couplings = self._couplings.toarray()
        self.estimates: list[tuple[LogZ, NDArray[np.intp]]] = []
        self.log_z = np.full(len(spins), float(total.log_z))
        self.is_empty = np.count_nonzero(spins, axis=1) == 0
        with Work("Summing the rows", len(spins)) as work:
            batch = 1 + _VALUES_AT_ONCE // (model.size + 1)
            for rows in _equal_rows(spins == 0):
                if self.is_empty[rows[0]]:
                    continue
                for first in range(0, len(rows), batch):
                    some = rows[first : first + batch]
                    self._sum(some, spins[some], work)

    def _sum(self, rows: NDArray[np.intp], spins: NDArray[np.int8], work: Work) -> None:
        """Sum rows that all leave out the same variables."""
        model = self._model
        beta = self._solver.beta
        hidden = spins[0] == 0
        values = np.where(hidden, 0.0, from_spins(model, spins))
        fields = model.linear + values @ self._couplings
        # Each pair of given variables is in the fields of both, and so counts half in each.
        energy = model.offset + np.einsum("rv,rv->r", values, (fields + model.linear) / 2)
        coupled = hidden & (self._is_coupled @ hidden > 0)
        exponents = -beta * fields[:, hidden & ~coupled]
        closed_form = np.logaddexp(exponents, lower_value(model) * exponents).sum(axis=1)
        self.log_z[rows] = closed_form - beta * energy
        if not coupled.any():
            work.advance(len(rows))
            return
        inside = coupled[model.pairs].all(axis=1)
        pairs = (np.cumsum(coupled) - 1)[model.pairs[inside]]
        fields = fields[:, coupled]
        for alike in _equal_rows(fields):
            rest = Model(fields[alike[0]], pairs, model.couplings[inside], vartype=model.vartype)
            result = self._solver.row_log_z(rest, int(rows[alike[0]]))
            self.log_z[rows[alike]] += result.log_z
            if result.status != "exact":
                self.estimates.append((result, rows[alike]))
            work.advance(len(alike))

    def message(self) -> str:
        """Say which rows' sums are not exact, if there are any."""
        if not self.estimates:
            return ""
        estimated = sum(len(rows) for _, rows in self.estimates)
        message = f"The other variables were summed out by sampling in {estimated} rows."
        failures = [(sums, rows) for sums, rows in self.estimates if sums.status == "unreliable"]
        if failures:
            failed = sum(len(rows) for _, rows in failures)
            first, rows = failures[0]
            message += f" That is unreliable in {failed}, such as row {rows[0]}: {first.message}"
        return message


def _equal_rows(table: NDArray[Any]) -> list[NDArray[np.intp]]:
    """The positions of a table's rows, in groups of equal ones."""
    groups: dict[bytes, list[int]] = {}
    for position, row in enumerate(table):
        groups.setdefault(row.tobytes(), []).append(position)
    return [np.array(group) for group in groups.values()]


def _quotients(rows: _RowSums, total: LogZ, shape: tuple[int, ...]) -> LogLikelihood:
    """Divide by Z. The errors of independent estimates add in quadrature."""
    count = len(rows.log_z)
    row_margins = np.zeros((2, count))  # below and above
    mean_margins = np.zeros(2)
    for result, sharing in rows.estimates:
        margins = np.array([result.log_z - result.low, result.high - result.log_z])
        row_margins[:, sharing] = margins[:, None]
        mean_margins = np.hypot(mean_margins, margins * len(sharing) / count)
    # A larger Z makes the likelihood smaller. A row that gives nothing has probability 1 for sure.
    total_margins = np.array([total.high - total.log_z, total.log_z - total.low])
    shared_margins = np.where(rows.is_empty, 0, total_margins[:, None])
    below, above = np.hypot(row_margins, shared_margins)
    mean_below, mean_above = np.hypot(mean_margins, shared_margins.mean(axis=1))

    values = rows.log_z - total.log_z
    mean = values.mean()
    values, low, high = _clipped(values, below, above).reshape(3, *shape)
    mean, mean_low, mean_high = _clipped(mean, mean_below, mean_above).tolist()
    statuses = {total.status, *(result.status for result, _ in rows.estimates)}
    status = "estimate" if rows.estimates else total.status
    return LogLikelihood(
        values,
        low,
        high,
        mean,
        mean_low,
        mean_high,
        status="unreliable" if "unreliable" in statuses else status,
        log_z=total,
        message="",
        seconds=0.0,
    )


def _clipped(value: Any, below: Any, above: Any) -> NDArray[np.float64]:
    """The value and the ends of its interval. No probability exceeds 1, and 0 is never in doubt."""
    high = value + np.where(np.isneginf(value), 0, above)
    return np.minimum([value, value - below, high], 0)
