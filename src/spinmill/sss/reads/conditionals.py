"""A product of conditional probabilities, fitted to states by one logistic regression a spin.

State space sampling estimates each spin's probability given those before it by running the
heuristic again under their clamp. Here one fit to all the reads stands in for those runs. A draw's
probability is still known exactly, so a poor fit costs variance and never biases Z.

Arrays of spins have the shape (variables, states), so that one variable's values lie together.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.sparse import csgraph

from spinmill.model.model import Model, coupling_matrix
from spinmill.work import Work

Columns = NDArray[np.float32]

# No conditional probability falls below exp(-16), about 1e-7, so every state stays possible.
_LARGEST_LOG_ODDS = 16.0
# A regression on k spins costs states x k^2. These limit k, and that cost summed over the spins.
_MOST_PARENTS = 128
_FEWEST_PARENTS = 8
_MOST_PRODUCTS = 2e10
_DENSE_SHARE = 0.1  # of nonzero coefficients, above which a dense product is the quicker
# The precisions of normal priors on the coefficients, in log odds. That of the other spins is
# fitted within these limits; the intercept and the local field get a weak one.
_PRECISIONS = (0.3, 1e4)
_FIRST_PRECISION = 10.0
_WEAK_PRECISION = 0.05
_MOST_NEWTON_STEPS = 20
_CURVATURE_STATES = 4000
_CONVERGED = 1.0  # nats of log likelihood, over all the states, that a step still promises


class Conditionals(NamedTuple):
    """The log odds of +1 for spin i are `intercepts[i] + coefficients[i] @ spins`.

    Row i of `coefficients`, a dense or sparse matrix, involves only spins before i in `order`.
    """

    order: NDArray[np.intp]
    intercepts: NDArray[np.float32]
    coefficients: Any

    def draw(self, count: int, rng: np.random.Generator) -> Columns:
        """Return `count` states, drawn one spin after another as in Algorithm 1."""
        spins = np.zeros((len(self.order), count), np.float32)
        for variable in self.order:
            (log_odds,) = self.coefficients[variable : variable + 1] @ spins
            log_odds = _limited(log_odds + self.intercepts[variable])
            is_up = rng.random(count) * (1 + np.exp(-log_odds.astype(np.float64))) < 1
            spins[variable] = 2 * is_up.view(np.int8) - 1
        return spins

    def log_q(self, spins: Columns) -> NDArray[np.float64]:
        """Return the log probability with which `draw` makes each of these states."""
        log_odds = _limited(self.coefficients @ spins + self.intercepts[:, None])
        return -np.log1p(np.exp(-spins * log_odds)).sum(axis=0, dtype=np.float64)


def _limited(log_odds: Columns) -> Columns:
    return np.clip(log_odds, -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS)


def fit_conditionals(
    model: Model, spins: Columns, counts: NDArray[Any], rng: np.random.Generator, work: Work
) -> Conditionals:
    """Fit each spin to those before it, in a new random order.

    A spin's regression uses the nearest of the earlier spins, and the field that all the earlier
    ones exert on it. `work` advances by 1 in all.

    Parameters
    ----------
    model
        In spins.
    counts
        The number of observations that each state stands for.
    """
    couplings = coupling_matrix(model)
    links = abs(couplings)
    order = _connected_order(links, rng)
    place = np.argsort(order)
    affordable = int((_MOST_PRODUCTS / (len(counts) * max(model.size, 1))) ** 0.5)
    most_parents = min(max(affordable, _FEWEST_PARENTS), _MOST_PARENTS)
    # With no fields, a state and its mirror image are equally likely, whichever the reads prefer.
    # A fit with no intercepts has that symmetry.
    constant = np.full((1, len(counts)), model.linear.any(), np.float32)
    counts = counts.astype(np.float32)

    intercepts = np.zeros(model.size, np.float32)
    rows = sparse.lil_array((model.size, model.size), dtype=np.float32)
    for variable in order:
        is_earlier = place < place[variable]
        nearest = csgraph.breadth_first_order(links, variable, return_predecessors=False)
        parents = nearest[is_earlier[nearest]][:most_parents]
        field = couplings[[variable]].toarray()[0] * is_earlier
        neighbours = np.flatnonzero(field)
        field /= np.abs(field).max() or 1
        field_values = field[neighbours].astype(np.float32) @ spins[neighbours]
        features = np.vstack([constant, field_values, spins[parents]])
        fitted = _logistic_regression(features, spins[variable] > 0, counts)
        intercepts[variable] = fitted[0]
        row = fitted[1] * field
        row[parents] += fitted[2:]
        rows[variable, np.flatnonzero(row)] = row[row != 0]
        work.advance(1 / model.size)
    is_dense = rows.nnz > _DENSE_SHARE * model.size**2
    return Conditionals(order, intercepts, rows.toarray() if is_dense else rows.tocsr())


def _connected_order(links: Any, rng: np.random.Generator) -> NDArray[np.intp]:
    """Start at a random variable, and always take the one most strongly tied to those taken."""
    size = links.shape[0]
    ties = np.zeros(size)
    tie_breaks = rng.permutation(size)
    heap = [(0.0, tie_breaks[variable], variable) for variable in range(size)]
    heapq.heapify(heap)
    order: dict[int, None] = {}
    while len(order) < size:
        variable = heapq.heappop(heap)[-1]
        if variable in order:
            continue
        order[variable] = None
        row = slice(links.indptr[variable], links.indptr[variable + 1])
        ties[links.indices[row]] += links.data[row]
        for other in links.indices[row].tolist():
            if other not in order:
                heapq.heappush(heap, (-ties[other], tie_breaks[other], other))
    return np.fromiter(order, np.intp)


def _logistic_regression(
    features: Columns, is_up: NDArray[np.bool_], counts: NDArray[np.float32]
) -> NDArray[np.float64]:
    """Return the coefficients of a ridge logistic regression, by Newton's method.

    The first two features have a weak prior. The precision of the others' prior is fitted on the
    way by MacKay's evidence rule, so that spins which tell nothing add no noise.
    """
    signs = np.where(is_up, np.float32(1), np.float32(-1))
    precision = np.full(len(features), _FIRST_PRECISION)
    precision[:2] = _WEAK_PRECISION
    fitted = np.zeros(len(features))
    stride = max(len(counts) // _CURVATURE_STATES, 1)
    some_features = np.ascontiguousarray(features[:, ::stride])

    def loss(coefficients: NDArray[np.float64]) -> float:
        margins = signs * (coefficients.astype(np.float32) @ features)
        surprisals = np.log1p(np.exp(-np.abs(margins))) - np.minimum(margins, 0)
        return float(precision @ coefficients**2 / 2 + counts @ surprisals)

    for _ in range(_MOST_NEWTON_STEPS):
        chance_up = 1 / (1 + np.exp(-_limited(fitted.astype(np.float32) @ features)))
        gradient = features @ (counts * (is_up - chance_up)) - precision * fitted
        # The curvature only steers the steps, so a share of the states gives it well enough.
        scaled = some_features * np.sqrt(counts * chance_up * (1 - chance_up))[::stride]
        curvature = stride * (scaled @ scaled.T) + np.diag(precision)
        covariance = linalg.inv(curvature, check_finite=False)
        step = covariance @ gradient
        promised = step @ gradient / 2
        if promised < _CONVERGED:
            return fitted + step
        before = loss(fitted)
        while loss(fitted + step) > before and np.abs(step).max() > 1e-6:
            step /= 2
        fitted += step
        if len(features) > 2:
            determined = np.sum(1 - precision[2:] * covariance.diagonal()[2:])
            precision[2:] = np.clip(determined / (fitted[2:] @ fitted[2:] + 1e-12), *_PRECISIONS)
    return fitted
