"""An importance sampler that starts from a fit to the reads, and is refitted to the target.

Reads are seldom at the temperature that is asked for. So pilot draws from the first fit are
weighted towards the target and fitted again, a few times. The proposal is a mixture of all these
fits, and is fixed before any draw that counts is made.
"""

import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from spinmill.model.model import Model
from spinmill.sss.heuristics import Spins
from spinmill.sss.reads.conditionals import Columns, Conditionals, fit_conditionals
from spinmill.stats.weights import normalised, systematic_resample, weight_ess
from spinmill.work import Work

_MOST_REFITS = 5
_WORTHWHILE_GAIN = 1.25  # in the effective sample size, from one refit to the next
_GOOD_ENOUGH = 0.5  # an effective sample size, as a share of the draws, that needs no refit
# A refit's weights are flattened until they keep this share of the pilot as effective draws.
_REFIT_ESS = 0.1
_LEAST_SHARE = 0.03  # of any fit in the mixture: what one of them covers is never lost
_MOST_FITTED_READS = 50_000
_BATCH_VALUES = 1 << 18  # spins drawn at a time, which fit a processor's cache


class ProposedStates(NamedTuple):
    """Spins (draws, variables), energies, and log q under each fit (fits, draws) and in all."""

    spins: Spins
    energy: NDArray[np.float64]
    log_q_of_fits: NDArray[np.float64]
    log_q: NDArray[np.float64]


class FittedProposal(NamedTuple):
    """A mixture of `fits`, with probabilities `shares`, over the states of a model in spins."""

    model: Model
    fits: list[Conditionals]
    shares: NDArray[np.float64]

    def draw(self, count: int, rng: np.random.Generator, work: Work) -> ProposedStates:
        """Return independent draws. `work` advances by 1 in all."""
        spins = np.empty((count, self.model.size), np.int8)
        log_q = np.empty((len(self.fits), count))
        chosen = rng.choice(len(self.fits), count, p=self.shares)
        batch = max(_BATCH_VALUES // max(self.model.size, 1), 1024)
        for number, fit in enumerate(self.fits):
            own = np.flatnonzero(chosen == number)
            for first in range(0, len(own), batch):
                rows = own[first : first + batch]
                columns = fit.draw(len(rows), rng)
                spins[rows] = columns.T
                log_q[:, rows] = [each.log_q(columns) for each in self.fits]
                work.advance(len(rows) / count)
        mixed = special.logsumexp(log_q + np.log(self.shares)[:, None], axis=0)
        return ProposedStates(spins, self.model.energy(spins), log_q, mixed)


def pilot_size(model: Model) -> int:
    """Return the draws of one pilot: as many as a fit needs, within a limit on their values."""
    needed = max(10 * model.size**2, 20_000)  # a fit has up to size^2 / 2 coefficients
    return max(min(needed, 10**7 // max(model.size, 1)), 5_000)


def fitted_proposal(
    model: Model, beta: float, reads: Spins, rng: np.random.Generator, deadline: float = np.inf
) -> FittedProposal:
    """Fit a proposal for a model in spins at beta, from reads of shape (reads, variables).

    No refit starts once `time.perf_counter` has passed `deadline`.
    """
    if len(reads) > _MOST_FITTED_READS:
        reads = reads[rng.choice(len(reads), _MOST_FITTED_READS, replace=False)]
    count = pilot_size(model)
    with Work("fitting the reads", 2 * _MOST_REFITS + 2) as work:
        first = fit_conditionals(model, as_columns(reads), np.ones(len(reads)), rng, work)
        proposal = FittedProposal(model, [first], np.ones(1))
        previous_ess = 0.0
        for refits in range(_MOST_REFITS + 1):
            pilot = proposal.draw(count, rng, work)
            log_weights = -beta * pilot.energy - pilot.log_q
            weights = _flattened(log_weights, _REFIT_ESS * count)
            proposal = proposal._replace(shares=_best_shares(proposal.shares, pilot, weights))
            ess = weight_ess(normalised(log_weights))
            has_stalled = _REFIT_ESS * count < ess < _WORTHWHILE_GAIN * previous_ess
            is_done = has_stalled or ess > _GOOD_ENOUGH * count
            if is_done or refits == _MOST_REFITS or time.perf_counter() > deadline:
                break
            previous_ess = ess
            rows, counts = _resampled(weights, rng)
            refit = fit_conditionals(model, as_columns(pilot.spins[rows]), counts, rng, work)
            # The new fit gets half of the next pilot, which judges it on draws it has not seen.
            shares = np.append(proposal.shares / 2, 0.5)
            proposal = FittedProposal(model, [*proposal.fits, refit], shares)
    return proposal


def as_columns(spins: Spins) -> Columns:
    """Return spins of shape (states, variables) as `Conditionals` takes them."""
    return np.ascontiguousarray(spins.T, np.float32)


def _flattened(log_weights: NDArray[np.float64], least_ess: float) -> NDArray[np.float64]:
    """Return the weights to the largest power, up to 1, that leaves this effective sample size."""

    def surplus(log_power: float) -> float:
        return weight_ess(normalised(np.exp(log_power) * log_weights)) - least_ess

    if surplus(0) >= 0:
        return normalised(log_weights)
    # At this power the weights are within a factor of e of each other, which is flat enough.
    flat = -np.log(np.ptp(log_weights))
    return normalised(np.exp(optimize.brentq(surplus, flat, 0, xtol=0.01)) * log_weights)


def _best_shares(
    shares: NDArray[np.float64], pilot: ProposedStates, weights: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Return the mixture's shares under which the weighted pilot is most likely, by EM."""
    relative = np.exp(pilot.log_q_of_fits - pilot.log_q)
    for _ in range(20):
        shares = shares * (relative @ (weights / (shares @ relative)))
    shares = np.maximum(shares, _LEAST_SHARE)
    return shares / shares.sum()


def _resampled(
    weights: NDArray[np.float64], rng: np.random.Generator
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Return a smaller set of the draws to fit, with counts that sum to its effective size."""
    size = int(2 * _REFIT_ESS * len(weights))
    rows, repeats = np.unique(systematic_resample(weights, size, rng), return_counts=True)
    shares = repeats / size
    return rows, shares * weight_ess(shares)
