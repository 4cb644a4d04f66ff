"""Peeling cliques of rank one, 2 strength a_i a_j, off the couplings of a spin model.

Weighted sums go first, since part of one could pass for a clique of equal weights. Each is read off
the couplings of a variable that is in no other constraint, as a slack variable is. Cliques of equal
weights are then grown greedily, by majority, so that an objective on the same pairs does no harm.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from spinmill.model.model import Model, adjacency

Positions = NDArray[np.int64]
Reals = NDArray[np.float64]

# Limits on the search, which keep it to about a second on a model that has no constraints.
_MOST_PAIRS = 3_000_000
_LARGEST_CLIQUE = 2500
_MOST_FAILURES = 12  # in a row
_MOST_ENTRIES_READ = 10**8
_ENTRIES_PER_CALL = 10**4  # what a call of SciPy's costs, counted as entries

# Two rows are proportional if they differ by this share of their squared length.
_PROPORTIONAL = 0.01
# A pair is linked if its coupling reaches this share of the clique's.
_LINKED = 0.6
# A member of a clique is linked to this share of the others.
_MAJORITY = 0.75
# A clique explains at least this share of its members' squared couplings. That allows a variable
# some six constraints, and keeps out the cliques that a dense objective holds by chance.
_LEAST_EXPLAINED = 0.15
# Under much larger penalties, a clique must fit closely to be told from the objective.
_FAINT = 0.01
_ROUNDING = 1e-9


class _Clique(NamedTuple):
    """Two members i and j have the coupling level * weights[i] * weights[j]."""

    members: Positions
    weights: Reals
    level: float

    def couplings(self) -> Reals:
        products = self.level * np.outer(self.weights, self.weights)
        np.fill_diagonal(products, 0)
        return products


class _Remainder:
    """The couplings that no clique explains yet, in units of the model's largest."""

    def __init__(self, spin: Model) -> None:
        self._starts, self._neighbours, weights = adjacency(spin)
        self.unit = float(np.abs(weights).max())
        # The entry in front stands for every pair that the model does not couple, and stays 0.
        self._values = np.append(0, weights / self.unit)
        places = np.arange(1, len(self._values))
        self._places = sparse.csr_array((places, self._neighbours, self._starts), (spin.size,) * 2)
        self.degrees = np.diff(self._starts)
        rows = np.repeat(np.arange(spin.size), self.degrees)
        self.squares = np.bincount(rows, self._values[1:] ** 2, spin.size)
        self.first_squares = self.squares.copy()
        self.entries_read = 0

    def row(self, variable: int) -> tuple[Positions, Reals]:
        """A variable's neighbours, and its couplings to them."""
        first, last = self._starts[variable : variable + 2]
        values = self._values[first + 1 : last + 1]
        return self._neighbours[first:last][values != 0], values[values != 0]

    def among(self, members: Positions) -> Reals:
        """The square matrix of the couplings among these variables."""
        return self._values[self._places_among(members)]

    def subtract(self, clique: _Clique) -> None:
        places = self._places_among(clique.members)
        before = self._values[places]
        after = before - clique.couplings()
        after[(places == 0) | (np.abs(after) <= _ROUNDING * np.abs(before))] = 0
        self._values[places] = after
        self.degrees[clique.members] += (after != 0).sum(axis=1) - (before != 0).sum(axis=1)
        self.squares[clique.members] += (after**2 - before**2).sum(axis=1)

    def _places_among(self, members: Positions) -> Any:
        self.entries_read += len(members) ** 2 + _ENTRIES_PER_CALL
        return self._places[members][:, members].toarray()

    def may_go_on(self) -> bool:
        return self.entries_read < _MOST_ENTRIES_READ


def penalty_cliques(spin: Model) -> tuple[Any, Reals]:
    """Return the coefficients a, as a sparse matrix with a row for each clique, and strengths."""
    coefficients = sparse.csr_array((0, spin.size))
    if not 3 <= len(spin.pairs) <= _MOST_PAIRS:
        return coefficients, np.zeros(0)
    remainder = _Remainder(spin)
    cliques = _peel_weighted(remainder) + _peel_equal(remainder)
    cliques = [_with_level_refitted(clique, remainder) for clique in cliques]
    cliques = [clique for clique in cliques if _stands_out(clique, remainder)]
    # Any frustrated lattice has triangles. A QUBO's constraints explain most of its couplings.
    explained = sum(np.square(clique.couplings()).sum() for clique in cliques)
    only_triangles = all(len(clique.members) == 3 for clique in cliques)
    if not cliques or (only_triangles and explained < remainder.squares.sum()):
        return coefficients, np.zeros(0)
    members, weights, levels = zip(*cliques, strict=True)
    starts = np.cumsum([0, *map(len, members)])
    entries = (np.concatenate(weights), np.concatenate(members), starts)
    strengths = np.array(levels) * remainder.unit / 2
    return sparse.csr_array(entries, (len(cliques), spin.size)), strengths


def _peel_weighted(remainder: _Remainder) -> list[_Clique]:
    cliques = []
    while remainder.may_go_on():
        fits = [_weighted_clique(remainder, variable) for variable in _likely_slack(remainder)]
        found = [fit for fit in fits if fit is not None]
        if not found:
            break
        _, clique = max(found, key=lambda fit: fit[0])
        remainder.subtract(clique)
        cliques.append(clique)
    return cliques


def _likely_slack(remainder: _Remainder) -> list[int]:
    """Slack variables have the fewest neighbours, and the lightest and heaviest couplings."""
    eligible = np.flatnonzero((remainder.degrees >= 3) & (remainder.degrees < _LARGEST_CLIQUE))
    if not len(eligible):
        return []
    remainder.entries_read += len(eligible)
    by_weight = eligible[np.argsort(remainder.squares[eligible], kind="stable")]
    fewest = by_weight[remainder.degrees[by_weight] == remainder.degrees[eligible].min()]
    return sorted({*fewest[:2], *fewest[-2:], *by_weight[:2], *by_weight[-2:]})


def _weighted_clique(remainder: _Remainder, variable: int) -> tuple[Any, _Clique] | None:
    """The clique whose weights are a variable's couplings, after a score of how well it fits."""
    neighbours, row = remainder.row(variable)
    block = remainder.among(neighbours)
    # Another member that is in no other constraint has couplings in proportion to these.
    products = block @ row
    ratios = products / np.maximum(row @ row - row**2, 1e-300)
    misfits = 1 - ratios * products / np.maximum((block**2).sum(axis=1), 1e-300)
    # Equal couplings prove nothing: two variables may just be in the same several constraints.
    misfits[(ratios * row <= 0) | (np.abs(np.abs(ratios) - 1) < 0.05)] = 1
    partner = misfits.argmin()
    if misfits[partner] > _PROPORTIONAL:
        return None
    own_weight = np.sqrt(row[partner] / ratios[partner])
    agrees = np.abs(block[partner] - ratios[partner] * row) <= 0.3 * np.abs(block[partner])
    agrees[partner] = True
    members = np.append(neighbours[agrees], variable)
    clique = _in_whole_numbers(members, np.append(row[agrees] / own_weight, own_weight))
    block, predicted = remainder.among(members), clique.couplings()
    if len(members) < 4 or (block * predicted).sum() < np.square(predicted).sum() / 2:
        return None
    misfit = np.abs(block - predicted)
    sizes = np.abs(clique.weights)
    signs = np.sign(clique.weights) * (sizes > sizes.max() / 2)
    level = np.median(np.abs(block[signs != 0][:, signs != 0]))
    equal_misfit = np.abs(block - _Clique(members, signs, float(level)).couplings())
    if not np.ptp(sizes) or equal_misfit.sum() <= misfit.sum():
        return None
    exact_entries = (misfit <= _ROUNDING * np.abs(predicted)).sum() - len(members)
    return (exact_entries / len(members), -misfit.sum() / np.abs(block).sum()), clique


def _in_whole_numbers(members: Positions, weights: Reals) -> _Clique:
    """The clique of level 1 with these weights, rounded if they nearly share a divisor."""
    for parts in range(1, 33):
        ratios = weights * parts / np.abs(weights).min()
        if np.abs(ratios - np.rint(ratios)).max() < 0.1 / np.sqrt(parts):
            whole = np.rint(ratios)
            return _Clique(members, whole, float((weights @ whole / (whole @ whole)) ** 2))
    return _Clique(members, weights, 1.0)


def _peel_equal(remainder: _Remainder) -> list[_Clique]:
    cliques = []
    untried = (remainder.degrees >= 2) & (remainder.degrees < _LARGEST_CLIQUE)
    failures = 0
    while untried.any() and failures < _MOST_FAILURES and remainder.may_go_on():
        variable = int(np.where(untried, remainder.squares, -1).argmax())
        remainder.entries_read += len(untried) // 8
        clique = _equal_clique(remainder, variable)
        if clique is None:
            untried[variable] = False
            failures += 1
        else:
            remainder.subtract(clique)
            cliques.append(clique)
            failures = 0
    return cliques


def _equal_clique(remainder: _Remainder, variable: int) -> _Clique | None:
    """The clique of weights +1 and -1 through a variable that explains the most."""
    neighbours, row = remainder.row(variable)
    if len(neighbours) < 2:
        return None
    # The variable's own couplings are left out of the vote, as they are no truer than any others.
    variables = np.append(neighbours, variable)
    block = remainder.among(variables)
    sizes = np.sort(np.abs(row))
    typical = sizes[np.searchsorted(np.cumsum(sizes**2), row @ row / 2)]
    best, most = None, 0.0
    for level in sorted({sizes[-1], typical, sizes[len(sizes) // 2]}):
        signs = _grow(block, float(level))
        inside = np.flatnonzero(signs)
        if len(inside) < 3:
            continue
        among = block[np.ix_(inside, inside)]
        clique = _Clique(variables[inside], signs[inside], 0.0)
        clique = clique._replace(level=_median_level(among, clique))
        misfit = ((among - clique.couplings()) ** 2).sum()
        explained = (among**2).sum() - misfit
        is_faint = explained < _FAINT * remainder.first_squares[clique.members].sum()
        if is_faint and misfit > _FAINT**2 * explained:
            continue
        if explained > max(most, _LEAST_EXPLAINED * remainder.squares[clique.members].sum()):
            best, most = clique, explained
    return best


def _grow(block: Reals, level: float) -> Reals:
    """The sign of each member of a clique around the last variable, and 0 for the others."""
    links = (np.sign(block) * (np.abs(block) >= _LINKED * level)).astype(np.float32)
    signs = links[-1].copy()
    signs[-1] = 1
    # A variable's neighbours may form several cliques. One well linked neighbour picks among them.
    votes = np.where(signs[:-1] != 0, signs[:-1] * (links[:-1] @ signs), -np.inf)
    partner = votes.argmax()
    shared = signs * signs[partner] * links[partner] > 0
    shared[partner] = True
    signs *= shared
    while (count := np.count_nonzero(signs)) > 2:
        votes = np.where(signs != 0, (links * np.outer(signs, signs) > 0).sum(axis=1), np.inf)
        if votes.min() >= _MAJORITY * (count - 1):
            break
        weakest = np.argsort(votes, kind="stable")[: 1 + count // 16]
        signs[weakest[votes[weakest] < _MAJORITY * (count - 1)]] = 0
    # Take in the members whose links to the first two the objective happens to hide.
    pull = links @ signs
    joins = (signs == 0) & (np.abs(pull) >= max(_LINKED * count, 3))
    return np.where(joins, np.sign(pull), signs).astype(np.float64)


def _median_level(couplings: Reals, clique: _Clique) -> float:
    """The median level of these couplings, which a sparse objective does not shift."""
    above = np.triu_indices(len(couplings), 1)
    products = np.outer(clique.weights, clique.weights)[above]
    levels = couplings[above] / products
    order = np.argsort(levels)
    totals = np.cumsum(np.abs(products[order]))
    return float(levels[order[np.searchsorted(totals, totals[-1] / 2)]])


def _with_level_refitted(clique: _Clique, remainder: _Remainder) -> _Clique:
    """Give back what a clique of equal weights took from those peeled after it."""
    if np.ptp(np.abs(clique.weights)):
        return clique
    excess = _median_level(remainder.among(clique.members), clique)
    if excess:
        remainder.subtract(clique._replace(level=excess))
    return clique._replace(level=clique.level + excess)


def _stands_out(clique: _Clique, remainder: _Remainder) -> bool:
    """Whether a clique's couplings outweigh those that are left on its members."""
    left = max(remainder.squares[clique.members].sum(), 0)
    return clique.level > 0 and np.square(clique.couplings()).sum() > left
