"""Partial neighbor search for a density on real vectors (Algorithm 7)."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from spinmill.errors import Error, UnreliableWarning, one_of, positive, whole_number
from spinmill.pns.optimisers import seeded
from spinmill.work import Work

if TYPE_CHECKING:
    import xarray as xr

Reals = NDArray[np.float64]

_LARGEST_R_HAT = 1.05
_FEWEST_EFFECTIVE = 100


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
    seed: int | np.random.Generator | None = None,
) -> "xr.Dataset":
    """Draw from an unnormalised density, with one chain from each row of `starts`.

    Each block of PNS draws normal offsets d, and keeps the neighbours x + d and x - d of whatever
    state x the chain is in. The pairing makes the sets symmetric, and so the chain unbiased.

    Parameters
    ----------
    log_density
        Maps points of shape (points, dimensions) to one value each, -inf outside the support.
    thin, warmup
        Steps of the original chain between draws, and before them; by default a quarter as many
        as follow.
    method
        "pns", or "metropolis" for a random walk with the same offsets.
    scale
        The offsets' standard deviation.
    lanes, block
        The neighbours in a set, an even number, and the steps taken with it.
    weights
        Of the neighbours within a set. "equal" has the random walk's acceptance rate. "gaussian"
        is the paper's rule, which weighs each offset by its density a second time.

    Returns
    -------
    A Dataset with `state(chain, draw, dimension)`, and `ess` and `r_hat` for each dimension. Its
    attributes are `status` and the counts `steps`, `jumps` and `switches`. An unreliable result
    also raises a warning.
    """
    draws, thin = whole_number("draws", draws, 4), whole_number("thin", thin)
    warmup = draws * thin // 4 if warmup is None else whole_number("warmup", warmup, 0)
    if whole_number("lanes", lanes, 2) % 2:
        raise Error(f"lanes must be even, since offsets come in opposite pairs; not {lanes}")
    gaussian = one_of("weights", weights, ("equal", "gaussian")) == "gaussian"
    chains = _Chains(log_density, _points(starts), positive("scale", scale), seeded(seed))
    advance = chains.walk
    if one_of("method", method, ("pns", "metropolis")) == "pns":
        advance = _Sets(chains, int(lanes), whole_number("block", block), gaussian).advance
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


class _Chains:
    """The chains' points, which NumPy moves together."""

    def __init__(
        self, log_density: Any, points: Reals, scale: float, rng: np.random.Generator
    ) -> None:
        self._log_density, self.points, self.scale, self.rng = log_density, points, scale, rng
        self.levels = self.evaluate(points.copy())
        if np.isinf(self.levels).any():
            raise Error(f"the start {points[self.levels.argmin()]} has a density of 0")
        self.counts = {"steps": 0, "jumps": 0, "switches": 0}

    def evaluate(self, points: Reals) -> Reals:
        flat = points.reshape(-1, points.shape[-1])
        levels = np.array(self._log_density(flat), np.float64)
        if levels.shape != (len(flat),):
            raise Error(
                f"log_density must give one value for each row of its argument: for the shape "
                f"{flat.shape} it gave {levels.shape}"
            )
        if not (good := levels < np.inf).all():
            at = good.argmin()
            raise Error(f"log_density is {levels[at]} at {flat[at]}; it must be finite or -inf")
        return levels.reshape(points.shape[:-1])

    def walk(self, samples: int) -> None:
        """Random-walk Metropolis."""
        for _ in range(samples):
            proposed = self.points + self.rng.normal(0, self.scale, self.points.shape)
            levels = self.evaluate(proposed)
            moves = self.levels - levels < self.rng.exponential(size=len(levels))
            self.points[moves], self.levels[moves] = proposed[moves], levels[moves]
            self.counts["steps"] += len(moves)
            self.counts["jumps"] += int(moves.sum())


class _Sets:
    """Each chain's offsets, their proposal probabilities, and what is left of its block."""

    def __init__(self, chains: _Chains, lanes: int, block: int, gaussian: bool) -> None:
        count, dimensions = chains.points.shape
        self.chains, self.block, self.gaussian = chains, block, gaussian
        self.offsets = np.empty((count, lanes, dimensions))
        self.proposal = np.full((count, lanes), 1 / lanes)
        self.left = np.zeros(count, np.int64)

    def advance(self, samples: int) -> None:
        remaining = np.full(len(self.left), samples)
        while (active := np.flatnonzero(remaining)).size:
            if (due := active[self.left[active] == 0]).size:
                self._renew(due)
            held, moves = self._step(active, np.minimum(self.left, remaining)[active])
            remaining[active] -= held
            self.left[active] -= held
            ended = self.left[active] == 0
            for name, events in (("steps", moves | ended), ("jumps", moves), ("switches", ended)):
                self.chains.counts[name] += int(events.sum())

    def _renew(self, due: NDArray[np.intp]) -> None:
        _, lanes, dimensions = self.offsets.shape
        half = self.chains.rng.normal(size=(len(due), lanes // 2, dimensions))
        offsets = np.concatenate([half, -half], axis=1)
        self.offsets[due], self.left[due] = self.chains.scale * offsets, self.block
        if self.gaussian:
            self.proposal[due] = special.softmax(-0.5 * np.square(offsets).sum(axis=2), axis=1)

    def _step(self, active: NDArray[np.intp], cap: NDArray[np.int64]) -> tuple[Any, Any]:
        chains = self.chains
        neighbours = chains.points[active, None] + self.offsets[active]
        levels = chains.evaluate(neighbours)
        rates = self.proposal[active] * np.exp(np.minimum(levels - chains.levels[active, None], 0))
        passed = rates.cumsum(axis=1)
        escape = np.minimum(passed[:, -1], 1)
        with np.errstate(divide="ignore", over="ignore"):
            rejections = chains.rng.exponential(size=len(active)) / np.abs(np.log1p(-escape))
        moves = rejections < cap
        target = chains.rng.random(len(active)) * passed[:, -1]
        chosen = (passed > target[:, None]).argmax(axis=1)[moves]
        chains.points[active[moves]] = neighbours[moves, chosen]
        chains.levels[active[moves]] = levels[moves, chosen]
        return np.minimum(np.floor(rejections) + 1, cap).astype(np.int64), moves


def _diagnosed(states: Reals, counts: dict[str, int]) -> "xr.Dataset":
    import xarray as xr
    from arviz_stats.base import array_stats

    axes = {"chain_axis": 0, "draw_axis": 1}
    with np.errstate(divide="ignore", invalid="ignore"):
        ess, r_hat = array_stats.ess(states, **axes), array_stats.rhat(states, **axes)
    mixed = (r_hat <= _LARGEST_R_HAT).all() and (ess >= _FEWEST_EFFECTIVE).all()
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
