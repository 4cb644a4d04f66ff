"""A search for weight that the heuristic missed, which its own draws can never reveal."""

import math
from typing import NamedTuple

import numpy as np

from spinmill.annealing.options import PopulationAnnealing
from spinmill.costs.sss import annealing_nanoseconds
from spinmill.mcmc.basins import find_basins
from spinmill.model.model import Model
from spinmill.sss.heuristics.sweeping import mean_degree
from spinmill.work import Work

# A short population anneal, with just enough runs to have an interval. It takes a small share of
# the time that the draws took.
_POPULATION = 1024
_RUNS = 8
_FEWEST_SWEEPS = 50
_MOST_SWEEPS = 1000
_TIME_SHARE = 0.08
_NEGLIGIBLE = 0.05  # nats: the two intervals are only 95% ones, and may just fail to meet


class OtherEvidence(NamedTuple):
    """Where methods that owe nothing to the heuristic put log Z, and which set the lower end."""

    low: float
    high: float
    source: str

    def missed_weight(self, high: float, culprit: str, remedy: str) -> str:
        """Return a message if log Z is evidently above `high`, and otherwise nothing."""
        if self.low <= high + _NEGLIGIBLE:
            return ""
        return (
            f"{culprit} states that hold much of the weight: {self.source} puts log Z above"
            f" {self.low:.2f}. Use {remedy}, or the method population"
        )


def other_evidence(
    model: Model, beta: float, seconds: float, rng: np.random.Generator, threads: int
) -> OtherEvidence:
    """Run a short population anneal, and find mean-field theory's proved lower bound.

    `seconds` is the nominal cost of the run that is being checked.
    """
    if not len(model.pairs):  # uncoupled variables have one mode
        return OtherEvidence(-math.inf, -math.inf, "")
    nanoseconds = annealing_nanoseconds(model.size, mean_degree(model), 100)
    seconds_per_sweep = 1e-9 * _POPULATION * _RUNS * model.size * nanoseconds / 100
    sweeps = int(np.clip(_TIME_SHARE * seconds / seconds_per_sweep, _FEWEST_SWEEPS, _MOST_SWEEPS))
    annealing = PopulationAnnealing(population=_POPULATION, runs=_RUNS, sweeps=sweeps)
    annealed = annealing.log_z(model, beta, rng, threads)
    spins = model.to_spin()
    with Work("mean field", 0) as work:
        proved = find_basins(spins, beta, rng, work).log_weights.max() - beta * spins.offset
    source = "population annealing" if annealed.low > proved else "a mean-field bound"
    return OtherEvidence(max(annealed.low, proved), max(annealed.high, proved), source)


def missed_weight(
    model: Model, beta: float, high: float, seconds: float, rng: np.random.Generator, threads: int
) -> str:
    """Return a message if a heuristic's draws, which put log Z below `high`, missed much weight."""
    evidence = other_evidence(model, beta, seconds, rng, threads)
    return evidence.missed_weight(high, "The heuristic misses", "another heuristic")
