"""Algorithm 7: partial neighbor search for a density on real vectors.

The density is a Python function, so these chains cannot share the compiled loop of `algorithms.py`.
NumPy moves them all together, with one call of the density for each step.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from spinmill.errors import Error, UnreliableWarning, one_of, positive, whole_number
from spinmill.seeds import Seed, random_stream
from spinmill.stats.chains import LARGEST_R_HAT, SMALLEST_ESS, ess_and_r_hat
from spinmill.work import Work

if TYPE_CHECKING:
    import xarray as xr

Reals = NDArray[np.float64]


def sample_density(
    log_density: Callable[[Reals], ArrayLike],
    starts: ArrayLike,
    *,
    draws: int = 1000,
    thin: int = 100,
    warmup: int | None = None,
    method: str = "pns",
    scale: float = 1.0,
    lanes: int = 50,
    block: int = 100,
    weights: str = "equal",
    seed: Seed | np.random.Generator = None,
) -> "xr.Dataset":
    """Draw from an unnormalised density, with one chain from each row of `starts`.

    Each block of PNS draws normal offsets d, and keeps the neighbors x + d and x - d of whatever
    state x the chain is in. The pairing makes the sets symmetric, and so the chain unbiased.

    Parameters
    ----------
    log_density
        Maps points of shape (points, dimensions) to one value each, -inf outside the support.
    starts
        Shape (chains, dimensions), with at least two chains.
    draws
        The draws to keep from each chain.
    thin, warmup
        Steps of the original chain between draws, and before them; by default a quarter as many
        as follow.
    method
        "pns", or "metropolis" for a random walk with the same offsets.
    scale
        The offsets' standard deviation.
    lanes, block
        The neighbors in a set, an even number, and the steps taken with it.
    weights
        Of the neighbors within a set. "equal" has the random walk's acceptance rate. "gaussian"
        is the paper's rule, which weighs each offset by its density a second time.
    seed
        A whole number or a NumPy generator, which fixes the draws.

    Returns
    -------
    xarray.Dataset
        `state(chain, draw, dimension)`, and `ess` and `r_hat` for each dimension. Its attributes
        are `status` and the counts `steps`, `jumps` and `switches`. An unreliable result also
        raises a warning.

    Examples
    --------
    >>> from spinmill import pns
    >>> def normal(points):
    ...     return -0.5 * (points**2).sum(axis=1)
    >>> draws = pns.sample_density(normal, [[0.0]] * 8, draws=200, thin=10, seed=0)
    >>> draws.state.shape, draws.status
    ((8, 200, 1), 'estimate')
    """
    draws = whole_number("draws", draws, 4)
    thin = whole_number("thin", thin)
    warmup = draws * thin // 4 if warmup is None else whole_number("warmup", warmup, 0)
    if whole_number("lanes", lanes, 2) % 2:
        raise Error(f"lanes must be even, since offsets come in opposite pairs; not {lanes}")
    gaussian = one_of("weights", weights, ("equal", "gaussian")) == "gaussian"
    scale = positive("scale", scale)
    chains = _DensityChains(log_density, _points(starts), scale, random_stream(seed))
    advance = partial(random_walk_metropolis, chains)
    if one_of("method", method, ("pns", "metropolis")) == "pns":
        sets = _OffsetSets(chains, int(lanes), whole_number("block", block), gaussian)
        advance = partial(continuous_pns, chains, sets)
    states = np.empty((draws, *chains.points.shape))
    with Work("Sampling", warmup + draws * thin) as work:
        for gap in [thin] * (warmup // thin) + [warmup % thin]:
            advance(gap)
            work.advance(gap)
        for state in states:
            advance(thin)
            state[:] = chains.points
            work.advance(thin)
    return _diagnosed(states.swapaxes(0, 1), chains.counts)


def _points(starts: ArrayLike) -> Reals:
    try:
        points = np.array(starts, np.float64)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 2 or len(points) < 2 or not points.size or not np.isfinite(points).all():
        raise Error("starts must be finite, of shape (chains, dimensions), with at least 2 chains")
    return points


class _DensityChains:
    """The chains' points, of shape (chain, dimension), and their log densities."""

    def __init__(
        self,
        log_density: Callable[[Reals], ArrayLike],
        points: Reals,
        scale: float,
        rng: np.random.Generator,
    ) -> None:
        self._log_density = log_density
        self.points = points
        self.scale = scale
        self.rng = rng
        self.counts = {"steps": 0, "jumps": 0, "switches": 0}
        self.log_densities = self.evaluate(points.copy())
        if np.isinf(self.log_densities).any():
            raise Error(f"the start {points[self.log_densities.argmin()]} has a density of 0")

    def evaluate(self, points: Reals) -> Reals:
        """Return the checked log densities of points of shape (..., dimension)."""
        flat = points.reshape(-1, points.shape[-1])
        values = np.array(self._log_density(flat), np.float64)
        if values.shape != (len(flat),):
            raise Error(
                f"log_density must give one value for each row of its argument: for the shape "
                f"{flat.shape} it gave {values.shape}"
            )
        valid = values < np.inf
        if not valid.all():
            at = valid.argmin()
            raise Error(f"log_density is {values[at]} at {flat[at]}; it must be finite or -inf")
        return values.reshape(points.shape[:-1])


class _OffsetSets:
    """Each chain's partial neighbor set: offsets, their proposal probabilities, and L."""

    def __init__(self, chains: _DensityChains, size: int, block: int, gaussian: bool) -> None:
        count, dimensions = chains.points.shape
        self.block = block
        self.gaussian = gaussian
        self.offsets = np.empty((count, size, dimensions))
        self.proposal = np.full((count, size), 1 / size)
        self.left_in_block = np.zeros(count, np.int64)

    def select_new(self, chains: _DensityChains, due: NDArray[np.intp]) -> None:
        """Draw offsets for these chains, in opposite pairs so that the sets are symmetric."""
        _, size, dimensions = self.offsets.shape
        half = chains.rng.normal(size=(len(due), size // 2, dimensions))
        offsets = np.concatenate([half, -half], axis=1)
        self.offsets[due] = chains.scale * offsets
        if self.gaussian:
            self.proposal[due] = special.softmax(-0.5 * np.square(offsets).sum(axis=2), axis=1)


def random_walk_metropolis(chains: _DensityChains, samples: int) -> None:
    """Algorithm 1 with normal proposals. Advance every chain by `samples`, in place."""
    for _ in range(samples):
        proposed = chains.points + chains.rng.normal(0, chains.scale, chains.points.shape)
        log_densities = chains.evaluate(proposed)
        accepted = chains.log_densities - log_densities < chains.rng.exponential(size=len(proposed))
        chains.points[accepted] = proposed[accepted]
        chains.log_densities[accepted] = log_densities[accepted]
        chains.counts["steps"] += len(accepted)
        chains.counts["jumps"] += int(accepted.sum())


def continuous_pns(chains: _DensityChains, sets: _OffsetSets, samples: int) -> None:
    """Algorithm 7, Unbiased PNS for the continuous case. Advance every chain by `samples`."""
    samples_left = np.full(len(chains.points), samples)
    while (active := np.flatnonzero(samples_left)).size:
        due = active[sets.left_in_block[active] == 0]
        if due.size:
            sets.select_new(chains, due)
            sets.left_in_block[due] = sets.block
        limit = np.minimum(sets.left_in_block, samples_left)[active]
        multiplicity, jumped = _stay_then_jump(chains, sets, active, limit)
        samples_left[active] -= multiplicity
        sets.left_in_block[active] -= multiplicity
        block_ended = sets.left_in_block[active] == 0
        chains.counts["steps"] += int((jumped | block_ended).sum())
        chains.counts["jumps"] += int(jumped.sum())
        chains.counts["switches"] += int(block_ended.sum())


def _stay_then_jump(
    chains: _DensityChains, sets: _OffsetSets, active: NDArray[np.intp], limit: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Take one step of each active chain. Return the multiplicities, and which chains jumped."""
    neighbors = chains.points[active, None] + sets.offsets[active]
    log_densities = chains.evaluate(neighbors)
    acceptance = np.exp(np.minimum(log_densities - chains.log_densities[active, None], 0))
    cumulative = (sets.proposal[active] * acceptance).cumsum(axis=1)
    escape_probability = np.minimum(cumulative[:, -1], 1)
    # G ~ Geometric(p) stays a float until it is cut at the limit, as it is infinite for p = 0.
    with np.errstate(divide="ignore", over="ignore"):
        exponential = chains.rng.exponential(size=len(active))
        rejections = np.floor(exponential / np.abs(np.log1p(-escape_probability)))
    jumped = rejections < limit
    target = chains.rng.random(len(active)) * cumulative[:, -1]
    chosen = (cumulative > target[:, None]).argmax(axis=1)[jumped]
    chains.points[active[jumped]] = neighbors[jumped, chosen]
    chains.log_densities[active[jumped]] = log_densities[jumped, chosen]
    return np.minimum(rejections + 1, limit).astype(np.int64), jumped


def _diagnosed(states: Reals, counts: dict[str, int]) -> "xr.Dataset":
    import xarray as xr

    ess, r_hat = ess_and_r_hat(states)
    mixed = (r_hat <= LARGEST_R_HAT).all() and (ess >= SMALLEST_ESS).all()
    if not mixed:
        warnings.warn(
            f"the chains have not mixed (R-hat {r_hat.max():.3g}, ESS {ess.min():.3g}); "
            "raise thin, or change scale",
            UnreliableWarning,
            stacklevel=3,
        )
    return xr.Dataset(
        {
            "state": (("chain", "draw", "dimension"), states),
            "ess": ("dimension", ess),
            "r_hat": ("dimension", r_hat),
        },
        attrs=counts | {"status": "estimate" if mixed else "unreliable"},
    )
