"""Markov chain Monte Carlo with the constraining process as its proposal (Algorithm 2)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.model.model import from_spins
from spinmill.sss.heuristics import Spins
from spinmill.sss.process import ConstrainingProcess, ScoredState
from spinmill.work import Work


class ScpStep(NamedTuple):
    """One step of the chain.

    Attributes
    ----------
    state
        The chain's state afterwards.
    proposal, log_weight
        The forward sample, and its log weight as in importance sampling.
    acceptance
        The probability with which it was accepted: alpha in the paper.
    """

    state: ScoredState
    proposal: ScoredState
    log_weight: float
    acceptance: float


def scp_mcmc_step(
    process: ConstrainingProcess, current: ScoredState, rng: np.random.Generator
) -> ScpStep:
    """Make one step of Markov chain Monte Carlo by SCP (Algorithm 2), from x = `current`.

    The step is Metropolis-Hastings on the state and both directions' populations together, in which
    the heuristic's unknown densities cancel (Proposition 2). That needs a new tree each time.
    """
    # Draw the forward sample y, from populations that start at x.
    proposal = propose(process, current.spins, rng)
    log_q_reverse = reverse_log_q(process, current, proposal)
    # The acceptance step.
    energy = _energy(process, proposal)
    energy_change = energy - _energy(process, current)
    log_ratio = -process.beta * energy_change + log_q_reverse - proposal.log_q
    acceptance = math.exp(min(log_ratio, 0))
    state = proposal if rng.random() < acceptance else current
    return ScpStep(state, proposal, -process.beta * energy - proposal.log_q, acceptance)


def propose(
    process: ConstrainingProcess, start: Spins | None, rng: np.random.Generator
) -> ScoredState:
    """Draw from a new tree whose populations start at `start`, or at None for a first state."""
    process.restart(start)
    return process.draw(rng)


def reverse_log_q(
    process: ConstrainingProcess, current: ScoredState, proposal: ScoredState
) -> float:
    """Return the log probability of proposing x from y: the reverse proposal of Algorithm 2."""
    if not process.heuristic.uses_start:
        # The populations that proposed x would serve from any y. They stay part of the chain's
        # state, which halves the cost.
        return current.log_q
    # Every population starts at y. The paper misprints the first estimate as conditioned on x.
    process.restart(proposal.spins)
    return process.score(current.spins).log_q


def _energy(process: ConstrainingProcess, state: ScoredState) -> float:
    return float(process.model.energy(from_spins(process.model, state.spins)))


class ScpChains(NamedTuple):
    """Spins (chain, draw, variable), each chain's acceptance rate, and every step's log weight."""

    spins: Spins
    acceptance: NDArray[np.float64]
    log_weights: NDArray[np.float64]


def run_chains(
    process: ConstrainingProcess,
    rng: np.random.Generator,
    *,
    chains: int,
    draws: int,
    warmup: int,
    thin: int,
) -> ScpChains:
    """Run independent chains in turn, keeping every `thin`-th state after `warmup` steps."""
    steps = range(-warmup, draws * thin)
    spins = np.empty((chains, draws, process.model.size), np.int8)
    moves = np.zeros(chains)
    log_weights = []
    with Work("state space MCMC", chains * len(steps)) as work:
        for chain in range(chains):
            state = propose(process, None, rng)
            for step in steps:
                state, proposal, log_weight, _ = scp_mcmc_step(process, state, rng)
                moves[chain] += state is proposal
                log_weights.append(log_weight)
                if step >= 0:
                    spins[chain, step // thin] = state.spins
                work.advance()
    return ScpChains(spins, moves / len(steps), np.array(log_weights))
