"""A search for weight that the heuristic missed, which its own draws can never reveal."""

import numpy as np

from spinmill.annealing.population import log_z
from spinmill.mcmc.basins import STEPS, find_basins
from spinmill.model.model import Model
from spinmill.sss.heuristics import sweeping_nanoseconds
from spinmill.work import Work

_POPULATION, _RUNS, _SWEEPS = 1024, 8, (50, 1000)
_BUDGET_SHARE = 0.08
_NEGLIGIBLE = 0.05  # nats


def missed_weight(
    model: Model, beta: float, high: float, budget: float, rng: np.random.Generator, threads: int
) -> str:
    """A message if log Z is evidently above `high`, and otherwise nothing.

    The evidence is a short population anneal, and mean-field theory's proved lower bound.
    """
    if not len(model.pairs):  # uncoupled variables have one mode
        return ""
    sweep = 1e-9 * _POPULATION * _RUNS * model.size * sweeping_nanoseconds(model, 100) / 100
    effort = {"population": _POPULATION, "runs": _RUNS}
    effort["sweeps"] = int(np.clip(_BUDGET_SHARE * budget / sweep, *_SWEEPS))
    annealed = log_z(model, beta, rng, threads=threads, **effort).low
    spins = model.to_spin()
    with Work("mean field", STEPS) as work:
        proved = find_basins(spins, beta, rng, work).log_weights.max() - beta * spins.offset
    if max(annealed, proved) <= high + _NEGLIGIBLE:
        return ""
    witness = "population annealing" if annealed > proved else "a mean-field bound"
    return (
        f"The heuristic misses states that hold much of the weight: {witness} puts log Z above"
        f" {max(annealed, proved):.2f}. Use another heuristic, or the method population"
    )
