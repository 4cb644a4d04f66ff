"""Finding the constraints that a QUBO holds as squared penalties.

In spins, a constraint a.s = b enters a model as strength * (a.s - b)^2. That gives every two of its
variables the coupling 2 strength a_i a_j: a clique of rank one. Such cliques are found from the
couplings alone, so neither the order of the variables nor their gauge matters. The targets b then
follow from the fields.

The objective is defined as the model less the penalties. So the two always add up to the model, and
a wrong guess makes no result wrong.
"""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from spinmill.model.cliques import penalty_cliques
from spinmill.model.model import Model, coupling_matrix

# A weight of the objective this small, beside the penalty taken out of it, is a rounding error.
_ROUNDING = 1e-14


class Constraints(NamedTuple):
    """The penalty sum_c strengths[c] * (coefficients[c] . s - targets[c])^2, on spins s.

    `coefficients` is a sparse matrix with a row for each constraint. A target is a little off the
    constraint's true one, by as much as balances the objective's pull on that constraint.
    """

    coefficients: Any
    strengths: NDArray[np.float64]
    targets: NDArray[np.float64]


def find_constraints(model: Model) -> Constraints:
    """Return the constraints of three or more variables whose penalties stand out in a model."""
    spin = model.to_spin()
    coefficients, strengths = penalty_cliques(spin)
    if not len(strengths):
        return Constraints(coefficients, strengths, np.zeros(0))
    return Constraints(coefficients, strengths, _targets(spin, coefficients, strengths))


def objective_of(model: Model, constraints: Constraints) -> Model:
    """Return the spin model that is left when the penalties are taken out."""
    spin = model.to_spin()
    coefficients, strengths, targets = constraints
    products = _penalty_couplings(coefficients, strengths)
    penalty_couplings = sparse.triu(products, 1)
    couplings = (sparse.triu(coupling_matrix(spin), 1) - penalty_couplings).tocoo()
    kept = np.abs(couplings.data) > _ROUNDING * np.abs(products.data).max()
    return Model(
        spin.linear + 2 * coefficients.T @ (strengths * targets),
        np.stack(couplings.coords, axis=1)[kept],
        couplings.data[kept],
        offset=spin.offset - strengths @ targets**2 - products.diagonal().sum() / 2,
    )


def describe_constraints(constraints: Constraints) -> str:
    """Return a phrase such as "a permutation of 12, 3 one-hot groups", or "" if there are none."""
    coefficients = constraints.coefficients
    kinds = [
        _kind(coefficients.data[first:last], target)
        for first, last, target in zip(
            coefficients.indptr, coefficients.indptr[1:], constraints.targets, strict=False
        )
    ]
    counts = Counter(kinds)
    one_hot = [row for row, kind in enumerate(kinds) if kind == "one-hot group"]
    for side in _permutation_sides(abs(coefficients[one_hot])) if one_hot else []:
        counts["one-hot group"] -= 2 * side
        counts[f"permutation of {side}"] += 1
    return ", ".join(_counted(kind, count) for kind, count in counts.most_common() if count)


def _penalty_couplings(coefficients: Any, strengths: NDArray[np.float64]) -> Any:
    """The matrix 2 sum_c strength a a', diagonal included."""
    return (coefficients.T @ sparse.diags_array(2 * strengths) @ coefficients).tocsr()


def _targets(spin: Model, coefficients: Any, strengths: NDArray[np.float64]) -> NDArray[np.float64]:
    """The values of a.s at which the energy is stationary, for real s in the span of the a."""
    from scipy.sparse.linalg import lsqr

    diagonal = sparse.diags_array(_penalty_couplings(coefficients, strengths).diagonal())
    # In this basis the equations are well scaled, however much the penalties differ in size.
    scales = 1 / (np.sqrt(strengths) * coefficients.multiply(coefficients).sum(axis=1))
    basis = sparse.diags_array(scales) @ coefficients
    curvature = basis @ (coupling_matrix(spin) + diagonal) @ basis.T
    # Constraints may repeat each other, as a permutation's rows and columns do.
    amounts = lsqr(curvature, -(basis @ spin.linear), atol=1e-13, btol=1e-13, iter_lim=500)[0]
    return coefficients @ (basis.T @ amounts)


def _kind(coefficients: NDArray[np.float64], target: float) -> str:
    size = len(coefficients)
    if np.ptp(np.abs(coefficients)):
        return f"weighted sum of {size} variables"
    # A variable and its complement look alike, so choosing k is also choosing all but k.
    chosen = (size - abs(target)) / 2
    if chosen < 0.75:
        return "at-most-one group"
    if round(chosen) == 1:
        return "one-hot group"
    if abs(target) < 0.5:
        return f"balance of {size} variables"
    return f"choice of {round(chosen)} among {size} variables"


def _permutation_sides(groups: Any) -> list[int]:
    """The side of each square of variables whose rows and columns are among the one-hot groups."""
    from scipy.sparse.csgraph import connected_components

    _, component = connected_components(groups @ groups.T, directed=False)
    sides = []
    for number in np.flatnonzero(np.bincount(component) >= 6):
        lines = groups[component == number]
        side = lines.shape[0] // 2
        uses = lines.sum(axis=0)
        if (lines.sum(axis=1) == side).all() and (uses == 2).sum() == side**2:
            sides.append(side)
    return sides


def _counted(kind: str, count: int) -> str:
    if count == 1:
        return f"{'an' if kind.startswith('a') else 'a'} {kind}"
    noun, of, rest = kind.partition(" of ")
    return f"{count} {noun}s{of}{rest}"
