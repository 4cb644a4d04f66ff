"""The anneals that give the ground-state search its low states."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from spinmill.annealing.annealer import Annealer
from spinmill.annealing.cooling import default_betas
from spinmill.mcmc.layout import SINGLE_PRECISION_LIMIT
from spinmill.model.constraints import find_constraints, objective_of
from spinmill.model.model import Model, field_bounds
from spinmill.stats.weights import normalised, systematic_resample

_REPLICAS = 128
_REPLICAS_AS_BITS = 256  # which then cost no more than one
_LARGE = 100_000  # above this many variables, half the replicas do
_STAGE_SWEEPS = 200  # between selections, each of which costs about half as much
_STAGES = range(5, 33)
# At a selection, each standard deviation of energy changes a replica's copies by exp of this.
_SELECTION = 0.5
# While the objective cools, breaking a constraint costs between these shares of a typical flip.
# They were the best for assignments, quadratic assignments, tours and knapsacks.
_SOFTNESS = (0.03, 0.3)
_HARDENING_RATIO = 1.5
_MOST_HARDENING_STAGES = 12


class PlainAnneals:
    """Anneals of a spin model on its default schedule.

    Attributes
    ----------
    sweep_seconds
        The predicted time of one sweep of all replicas.
    """

    def __init__(self, model: Model, threads: int) -> None:
        self._model = model
        self._threads = threads
        self._annealer = Annealer(model)
        self._largest_field = field_bounds(model).max(initial=0)
        betas = default_betas(model, 256)
        warm = betas[: max(1, self._warm_sweeps(betas))]
        anneal = self._annealer.prepare(warm, _REPLICAS_AS_BITS, np.zeros(model.size, np.int8))
        self.replicas = _REPLICAS if model.size <= _LARGE else _REPLICAS // 2
        if anneal.lanes >= _REPLICAS_AS_BITS and model.size <= _LARGE:
            self.replicas = _REPLICAS_AS_BITS
        units = math.ceil(self.replicas / anneal.lanes)
        self.sweep_seconds = 1e-9 * max(units * anneal.sweep_cost, 1)

    def _warm_sweeps(self, betas: NDArray[np.float64]) -> int:
        """How many sweeps come before those that need the slow kernel of double precision."""
        return int(
            np.searchsorted(betas, SINGLE_PRECISION_LIMIT / max(self._largest_field, 1e-290))
        )

    def can_select(self, sweeps: int) -> bool:
        """Return whether an anneal is long enough for selections to pay."""
        return sweeps >= _STAGES.start * _STAGE_SWEEPS

    def run(self, sweeps: int, rng: np.random.Generator, selecting: bool) -> NDArray[np.int8]:
        """Return the replicas' last spins.

        With `selecting`, low replicas are copied over high ones on the way, as in population
        annealing. That gives lower states, which are more alike.
        """
        betas = default_betas(self._model, sweeps)
        stages = min(sweeps // _STAGE_SWEEPS, _STAGES[-1]) if selecting else 1
        selections = {stage * sweeps // stages for stage in range(1, stages)}
        cuts = sorted({0, *selections, self._warm_sweeps(betas), sweeps})
        spins = None
        for first, end in itertools.pairwise(cuts):
            if spins is not None and first in selections:
                spins = spins[_selected(self._model.energy(spins), rng)]
            spins = self._annealer.run(
                betas[first:end], self.replicas, rng, start=spins, threads=self._threads
            )
        assert spins is not None
        return spins


def _selected(energies: NDArray[np.float64], rng: np.random.Generator) -> NDArray[np.int64]:
    """The replicas to go on with, by systematic resampling."""
    excess = (energies - energies.min()) / (np.ptp(energies) or 1.0)
    weights = normalised(-_SELECTION * excess / (excess.std() or 1.0))
    return systematic_resample(weights, len(weights), rng)


class SoftAnneals:
    """Anneals of a penalty QUBO that cool the objective under soft penalties, and then harden them.

    One beta for the whole model freezes the constraints while the objective is still hot.
    """

    def __init__(
        self, model: Model, objective: Model, typical_penalty: float, threads: int
    ) -> None:
        self._model = model
        self._objective = objective
        self._threads = threads
        self._balance = float(np.mean(_flip_sizes(objective))) / typical_penalty

    @classmethod
    def of(cls, model: Model, threads: int) -> "SoftAnneals | None":
        """Return the anneals of a spin model, or None if it shows no penalties to soften."""
        constraints = find_constraints(model)
        if not len(constraints.strengths):
            return None
        penalties = 4 * constraints.strengths @ constraints.coefficients.power(2)
        typical_penalty = float(np.median(penalties[penalties > 0]))
        anneals = cls(model, objective_of(model, constraints), typical_penalty, threads)
        return anneals if 0 < anneals._balance < 1 / _SOFTNESS[1] else None

    def run(self, sweeps: int, replicas: int, rng: np.random.Generator) -> NDArray[np.int8]:
        """Return the replicas' last spins. No softness suits all models, so each call draws one."""
        softest = min(self._balance * np.exp(rng.uniform(*np.log(_SOFTNESS))), 1.0)
        soft = self._with_penalties(softest)
        betas = default_betas(soft, max(sweeps // 2, 2))[:-1]
        spins = Annealer(soft).run(betas, replicas, rng, threads=self._threads)
        stages = min(math.ceil(-math.log(softest, _HARDENING_RATIO)), _MOST_HARDENING_STAGES)
        hardest = min(softest * _HARDENING_RATIO**stages, 1.0)
        for hardness in np.geomspace(softest, hardest, stages + 1)[1:]:
            cold = np.full(1 + sweeps // (2 * stages), np.median(betas))
            annealer = Annealer(self._with_penalties(hardness))
            spins = annealer.run(cold, replicas, rng, start=spins, threads=self._threads)
        return Annealer(self._model).run([1e300] * 4, replicas, rng, start=spins)

    def _with_penalties(self, hardness: float) -> Model:
        whole = self._model
        objective = self._objective
        return Model(
            hardness * whole.linear + (1 - hardness) * objective.linear,
            np.concatenate([whole.pairs, objective.pairs]),
            np.concatenate([hardness * whole.couplings, (1 - hardness) * objective.couplings]),
        )


def _flip_sizes(model: Model) -> NDArray[np.float64]:
    """The root mean square cost of each spin's flip, over all states."""
    squares = np.bincount(model.pairs.ravel(), np.repeat(model.couplings**2, 2), model.size)
    return 2 * np.sqrt(model.linear**2 + squares)
