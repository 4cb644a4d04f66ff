"""Weighted draws and log Z from reads: `method="sss"` with the option `reads`."""

import time
from dataclasses import fields, replace
from typing import Any

import numpy as np

from spinmill.errors import Error, positive, whole_number
from spinmill.model.model import Model, from_spins
from spinmill.results import LogZ
from spinmill.sss.heuristics import Spins
from spinmill.sss.modes import other_evidence
from spinmill.sss.options import StateSpaceSampling
from spinmill.sss.reads.loading import reads_as_spins
from spinmill.sss.reads.proposal import fitted_proposal, pilot_size
from spinmill.sss.weights import WeightedDraws, judged_log_z, most_stored_draws
from spinmill.work import Work

_OWN_OPTIONS = ("reads", "draws", "seconds")
_REMEDY = "Raise draws, or give more reads, from a temperature nearer the target's"
# The search for missed modes gets the effort that follows a default run on a large model. It is
# the only guard against reads that all lie in one valley.
_SEARCH_SECONDS = 12.0


def draws_from_options(
    model: Model, beta: float, options: StateSpaceSampling, rng: np.random.Generator
) -> WeightedDraws:
    """Check the options that go with `reads`, and call `draws_from_reads`."""
    for field in fields(options):
        if field.name not in _OWN_OPTIONS and _differs(getattr(options, field.name), field.default):
            raise Error(
                f"with reads no heuristic is called and no tree is grown, so {field.name} has no"
                " meaning. Only draws and seconds go with reads"
            )
    draws = None if options.draws is None else whole_number("draws", options.draws)
    seconds = None if options.seconds is None else positive("seconds", options.seconds)
    return draws_from_reads(model, beta, reads_as_spins(model, options.reads), rng, draws, seconds)


def _differs(value: Any, default: Any) -> bool:
    return value is not None and not np.array_equal(value, default)


def draws_from_reads(
    model: Model,
    beta: float,
    reads: Spins,
    rng: np.random.Generator,
    draws: int | None = None,
    seconds: float | None = None,
) -> WeightedDraws:
    """Fit a proposal to the reads, and then make independent weighted draws from it.

    With `seconds`, refitting stops after half of them, and the draws are planned for the rest.
    """
    began = time.perf_counter()
    deadline = np.inf if seconds is None else began + seconds / 2
    proposal = fitted_proposal(model.to_spin(), beta, reads, rng, deadline)
    with Work("drawing from the fit", 1) as work:
        if draws is None and seconds is not None:
            trial_began = time.perf_counter()
            trial = len(proposal.draw(2000, rng, Work("", 0)).log_q)
            now = time.perf_counter()
            fitting = trial * (began + seconds - now) / (now - trial_began)
            draws = int(min(max(fitting, trial), most_stored_draws(model.size)))
        drawn = proposal.draw(draws or pilot_size(model), rng, work)
    return WeightedDraws(
        state=from_spins(model, drawn.spins),
        energy=drawn.energy,
        log_q=drawn.log_q,
        log_q_counted=np.full(len(drawn.log_q), np.nan),
        log_weight=-beta * drawn.energy - drawn.log_q,
        details={
            "reads": len(reads),
            "calls": 0,
            "fits": len(proposal.fits),
            "draws": len(drawn.log_q),
        },
    )


def checked_log_z(
    draws: WeightedDraws, model: Model, beta: float, rng: np.random.Generator, threads: int
) -> LogZ:
    """Return the weights' log Z under the usual diagnostics, and the search for missed modes."""
    result = judged_log_z(draws, _REMEDY)
    if result.status == "estimate":
        evidence = other_evidence(model, beta, _SEARCH_SECONDS, rng, threads)
        if flaw := evidence.missed_weight(result.high, "The reads miss", "other reads"):
            result = judged_log_z(replace(draws, flaw=flaw), _REMEDY)
        else:
            # So many draws give an interval far narrower than the smallest mode that the search
            # would report. Its upper end must allow for what the search could not rule out.
            result = replace(result, high=float(max(result.high, evidence.high)))
    return replace(
        result, message=f"From a fit to {draws.details['reads']} reads, {result.message}"
    )
