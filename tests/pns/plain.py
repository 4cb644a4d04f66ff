"""Slow and obvious references: a device emulated cycle by cycle, and exact transition matrices."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from spinmill import Model
from tests.oracles import all_states, state_numbers

CUBE = Model(np.full(4, -1.0), vartype="BINARY")
EDGES = [(0, 1), (1, 2), (0, 2)]

# Of one comparison. A test makes up to a dozen, so a right sampler fails it about once in 10**6.
SIGNIFICANCE = 1e-7


def shares(chain, size):
    """The share of a jump chain's samples in each state of a model or graph."""
    numbers = chain.states if chain.states.ndim == 1 else state_numbers(chain.states)
    return np.bincount(numbers, chain.multiplicities, size) / chain.multiplicities.sum()


def agree(runs, expected):
    """Whether independent runs (run, ...) have this mean everywhere, by Student's t."""
    runs = np.asarray(runs, float)
    bound = stats.t.isf(SIGNIFICANCE / 2 / runs[0].size, len(runs) - 1)
    return (np.abs(runs.mean(axis=0) - expected) <= bound * stats.sem(runs) + 1e-9).all()


def alike(first, second):
    """Whether two sets of independent runs (run, quantity) have the same means, by Welch's t."""
    first, second = np.asarray(first, float), np.asarray(second, float)
    fixed = (first.std(axis=0) == 0) & (second.std(axis=0) == 0)
    p = stats.ttest_ind(first[:, ~fixed], second[:, ~fixed], equal_var=False).pvalue
    return (p > SIGNIFICANCE / len(fixed)).all() and (first[0, fixed] == second[0, fixed]).all()


def metropolis_matrix(model, members):
    """The transitions between `all_states` when a uniform one of these variables is proposed."""
    energies, states = model.energy(all_states(model)), np.arange(2**model.size)
    matrix = np.zeros((len(states), len(states)))
    for variable in members:
        others = states ^ (1 << (model.size - 1 - variable))
        matrix[states, others] = np.exp(np.minimum(0, energies - energies[others])) / len(members)
    return matrix + np.diag(1 - matrix.sum(axis=1))


def law_after(model, start, samples, set_size, block):
    """The exact law of the chain with systematic sets, after some samples from a first law."""
    for time in range(samples):
        first = time // block * set_size
        start = start @ metropolis_matrix(model, (first + np.arange(set_size)) % model.size)
    return start


@dataclass
class Emulator:
    """A device whose only way to learn a rate is to spend a cycle on resident variables."""

    model: Model
    lanes: int
    switch_cycles: int
    rng: np.random.Generator
    state: np.ndarray
    resident: frozenset | None = None
    cycles: int = 0
    jumps: int = 0

    def load(self, variables):
        assert len(variables) <= self.lanes
        if self.resident is not None and self.model.size > self.lanes:
            self.cycles += self.switch_cycles
        self.resident = frozenset(variables)

    def cycle(self, variables, anywhere=False):
        assert len(variables) <= self.lanes
        assert anywhere or self.resident >= set(variables)
        self.cycles += 1
        energies = self.model.energy([self.state, *map(self.flipped, variables)])
        return np.exp(np.minimum(0, energies[0] - energies[1:]))

    def flipped(self, variable):
        state = self.state.copy()
        state[variable] = -state[variable]
        return state

    def move(self, variable):
        self.state = self.flipped(variable)
        self.jumps += 1

    def speculate(self, samples, width):
        """Metropolis with `width` proposals a cycle, of which the first accepted counts.

        With more than one, each lane's worth of proposals that are used up has had to be loaded.
        """
        used = 0
        self.load([])
        while samples:
            proposed = self.rng.integers(self.model.size, size=min(width, samples))
            rates = self.cycle(proposed, anywhere=True)
            accepted = np.flatnonzero(self.rng.random(len(rates)) < rates)
            taken = accepted[0] + 1 if len(accepted) else len(proposed)
            samples -= taken
            used += taken
            if width > 1 and used >= width:
                self.load(proposed)
                used -= width
            if len(accepted):
                self.move(proposed[accepted[0]])

    def step(self, tiles, cap):
        """One rejection-free step over some tiles. Return the samples it took, and if it moved."""
        rates = []
        for tile in tiles:
            if len(tiles) > 1 and self.resident != set(tile):
                self.load(tile)
            rates.extend(self.cycle(tile))
        held = self.rng.geometric(min(1.0, np.mean(rates)))
        if held <= cap:
            self.move(self.rng.choice(np.concatenate(tiles), p=np.divide(rates, sum(rates))))
        return min(held, cap), held <= cap

    def tiled(self, samples):
        """Rejection-free, going back and forth so that the last tile of a step stays resident."""
        size = self.model.size
        tiles = np.array_split(np.arange(size), math.ceil(size / self.lanes))
        self.load(tiles[0])
        while samples:
            before = self.cycles
            held, moved = self.step(tiles, samples)
            samples, tiles = samples - held, tiles[::-1]
            if not moved:
                self.cycles = before  # the run ended during this step

    def pns(self, blocks, block):
        members = np.arange(self.lanes)
        self.load(members)
        for _ in range(blocks):
            left = block
            while left:
                left -= self.step([members], left)[0]
            members = (members + self.lanes) % self.model.size
            self.load(members)

    def basic(self, samples):
        self.load(members := self.rng.permutation(self.model.size)[: self.lanes])
        while samples:
            held, moved = self.step([members], samples)
            samples -= held
            if moved:
                self.load(members := self.rng.permutation(self.model.size)[: self.lanes])
            else:
                self.cycles -= 1
