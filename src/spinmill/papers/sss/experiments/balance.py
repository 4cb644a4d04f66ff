"""The exact transition matrix of Algorithm 2, on a model of a few spins (Proposition 2).

The heuristic's only randomness is one fair bit for each population. So every way in which a step
can go can be listed, and run through the real `scp_mcmc_step`.
"""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from spinmill.model.generators import sherrington_kirkpatrick
from spinmill.model.model import Model
from spinmill.sss import mcmc
from spinmill.sss.heuristics import Heuristic, Spins
from spinmill.sss.process import forcing_uniforms
from spinmill.sss.sampler import Sampler
from spinmill.stats.weights import normalised


def transitions(rng: np.random.Generator, size: int, beta: float) -> xr.Dataset:
    """Return the `target` and the `transition` matrix, for a new SK model with fields."""
    model = sherrington_kirkpatrick(size, seed=int(rng.integers(2**31)), field=0.5)
    chain = ListedChain(model, beta, uses_start=True)
    states = range(len(chain.states))
    # A step makes a population for each spin, in each of the two directions.
    patterns = list(itertools.product((0, 1), repeat=2 * size))
    matrix = np.zeros((len(states), len(states)))
    for x, y, bits in itertools.product(states, states, patterns):
        proposed, accepted = chain.move(x, itertools.repeat(0), y, bits)
        matrix[x, y] += proposed * accepted / len(patterns)
        matrix[x, x] += proposed * (1 - accepted) / len(patterns)
    target = normalised(-beta * model.energy(chain.states))
    return xr.Dataset({"target": ("state", target), "transition": (("state", "next"), matrix)})


class ListedChain:
    """Algorithm 2 with its randomness given from outside. `states` lists every state."""

    def __init__(self, model: Model, beta: float, uses_start: bool) -> None:
        self.states = np.array(list(itertools.product((-1, 1), repeat=model.size)), np.int8)
        self._heuristic = _OneBitHeuristic(uses_start, default_start=self.states[1])
        options: dict[str, Any] = {"population": 3, "estimator": "robust", "branching": "single"}
        self._process = Sampler(model, beta, seed=0, heuristic=self._heuristic, **options)._process

    def move(
        self, x: int, earlier_bits: Iterable[int], y: int, bits: Iterable[int]
    ) -> tuple[float, float]:
        """Return the probabilities that state y is proposed at state x, and that it is accepted.

        The populations of this step get `bits`, and those that proposed x got `earlier_bits`.
        """
        self._heuristic.bits = iter(earlier_bits)
        current = mcmc.propose(self._process, None, _forcing(self.states[x]))
        self._heuristic.bits = iter(bits)
        step = mcmc.scp_mcmc_step(self._process, current, _forcing(self.states[y]))
        return float(np.exp(step.proposal.log_q)), step.acceptance


class _OneBitHeuristic(Heuristic):
    """Two copies of the start, and by the next bit either its mirror image or all spins down."""

    name = "one bit"
    bits: Iterator[int]

    def __init__(self, uses_start: bool, default_start: Spins) -> None:
        self.uses_start = uses_start
        self._default_start = default_start

    def run(self, clamp: Spins, count: int, rng: np.random.Generator, start: Spins | None) -> Spins:
        if start is None or not self.uses_start:
            start = self._default_start
        third = -start if next(self.bits) else np.full_like(start, -1)
        return np.where(clamp != 0, clamp, [start, start, third])


def _forcing(spins: Spins) -> Any:
    """Return a stand-in for a random generator, with which a draw ends at these spins."""

    class Forcing:
        def random(self, size: int | None = None) -> Any:
            return 0.0 if size is None else forcing_uniforms(spins)

    return Forcing()
