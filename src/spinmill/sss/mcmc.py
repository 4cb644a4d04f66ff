"""Markov chain Monte Carlo with the constraining process as its proposal (Algorithm 2)."""

import math

import numpy as np
from numpy.typing import NDArray

from spinmill.model.model import from_spins
from spinmill.sss.heuristics import Spins
from spinmill.sss.process import Process, Walk
from spinmill.work import Work


class Chain:
    """A chain that leaves the Boltzmann distribution unchanged, whatever the heuristic.

    A step is Metropolis-Hastings on the state and both directions' populations together, in which
    the heuristic's unknown densities cancel. That needs a new tree for every proposal.
    """

    def __init__(self, process: Process, rng: np.random.Generator) -> None:
        self._process, self._rng = process, rng
        self.accepted = 0
        self._here = self._propose(None)
        self._energy = self._energy_of(self.spins)

    @property
    def spins(self) -> Spins:
        return self._here.spins

    def step(self) -> float:
        """Propose and decide. Returns the proposal's log weight, as in importance sampling."""
        there = self._propose(self.spins)
        # A heuristic that ignores its start would score this state as it did on arrival; the
        # populations of that time stay part of the chain's state, which halves the cost.
        back = self._here.log_q
        if self._process.heuristic.local:
            self._process.restart(there.spins)
            back = self._process.score(self.spins).log_q
        energy = self._energy_of(there.spins)
        log_ratio = -self._process.beta * (energy - self._energy) + back - there.log_q
        if self._rng.random() < math.exp(min(log_ratio, 0)):
            self._here, self._energy = there, energy
            self.accepted += 1
        return -self._process.beta * energy - there.log_q

    def _propose(self, start: Spins | None) -> Walk:
        self._process.restart(start)
        return self._process.draw(self._rng)

    def _energy_of(self, spins: Spins) -> float:
        model = self._process.model
        return float(model.energy(from_spins(model, spins)))


def run_chains(
    process: Process, rng: np.random.Generator, grid: tuple[int, int], warmup: int, thin: int
) -> tuple[Spins, NDArray[np.float64], NDArray[np.float64]]:
    """Spins (chain, draw, variable), each chain's acceptance rate, and every step's log weight."""
    steps = range(-warmup, grid[1] * thin)
    spins, accepted, log_weights = np.empty((*grid, process.model.size), np.int8), [], []
    with Work("state space MCMC", grid[0] * len(steps)) as work:
        for states in spins:
            chain = Chain(process, rng)
            for step in steps:
                log_weights.append(chain.step())
                states[max(step, 0) // thin] = chain.spins
                work.advance()
            accepted.append(chain.accepted)
    return spins, np.array(accepted) / len(steps), np.array(log_weights)
