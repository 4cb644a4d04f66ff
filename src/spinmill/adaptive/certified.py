"""The method `certified`: the narrowest interval for log Z that a budget lets us prove.

This method is ours, not the paper's. It takes the exact answer if that fits the budget. Otherwise
it gathers bounds that are certain and bounds that are sampled, and keeps the best at each end.
docs/theory/certified.md derives them all.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spinmill.adaptive.bounds import ModelBounds
from spinmill.adaptive.methods import check_delta
from spinmill.adaptive.options import CertifiedInterval
from spinmill.adaptive.proofs import (
    CoolingTraces,
    End,
    HeatingTraces,
    MiniBucketWeights,
    SampledProof,
)
from spinmill.costs import certified as costs
from spinmill.costs.adaptive import LARGEST_DENSE_EIGENPROBLEM
from spinmill.errors import Error, positive, whole_number
from spinmill.exact.bounds import (
    gaussian_integral_bound,
    mean_field_bound,
    rounding_margin,
    strongest_field_bound,
    sum_margin,
)
from spinmill.exact.bounds_planning import mini_buckets_within
from spinmill.exact.options import Exact
from spinmill.model.model import Model, energy_bound
from spinmill.results import Details, LogZ
from spinmill.work import Work

ENDS: tuple[End, ...] = ("low", "high")
# Shares of the budget. The tables' bound improves only as the logarithm of their share.
_TABLE_SHARE = 0.45
_TRIAL_SHARE = 0.04  # for each sampled proof, before the rest goes to the most promising
_MEAN_FIELD_SHARE = 0.01
_FEWEST_MEAN_FIELD_ROUNDS = 30
_MOST_MEAN_FIELD_ROUNDS = 300
_DENSE_DEGREE = 10  # mean neighbours, below which a Gaussian integral is not worth its cubic cost
_LARGEST_EXPONENT = 1e290  # of beta E, which leaves room for the margins below overflow


class Bound(NamedTuple):
    """A bound on log Z, and the name of its proof."""

    value: float
    proof: str


def tightest(end: End, bounds: list[Bound]) -> Bound:
    """Return the best of some bounds at one end of the interval."""
    return max(bounds) if end == "low" else min(bounds)


@dataclass
class Evidence:
    """The bounds that are certain, the sampled proofs, and the predicted seconds still unspent."""

    certain: dict[End, list[Bound]]
    sampled: list[SampledProof]
    seconds: float
    details: Details

    def delta_of_each(self, end: End, delta: float) -> float:
        """Each end has half of delta, divided equally among the sampled proofs that bound it."""
        return delta / 2 / sum(end in proof.ends for proof in self.sampled)

    def best_bound(self, end: End, delta: float) -> Bound:
        """Return the tightest of all the bounds at one end."""
        sampled = [
            Bound(proof.bound(end, proof.tally, self.delta_of_each(end, delta)), proof.name)
            for proof in self.sampled
            if end in proof.ends and proof.batches
        ]
        return tightest(end, self.certain[end] + sampled)


def log_z(
    options: CertifiedInterval, model: Model, beta: float, rng: np.random.Generator, threads: int
) -> LogZ:
    """Return an interval that holds log Z with probability at least 1 - delta."""
    _check(options, model, beta)
    spins = model.to_spin()
    # All proofs work at beta 1, on a model with no offset.
    scaled = Model(beta * spins.linear, spins.pairs, beta * spins.couplings)
    shift = -beta * spins.offset
    if not (scaled.linear.any() or len(scaled.pairs)):
        value = shift + model.size * math.log(2)
        return _exact_result(LogZ(value, value, value, "exact", "", "all states weigh the same"))
    if exact := _exact_answer(options, model, beta, rng, threads):
        return _exact_result(exact)

    with Work("certified", options.seconds, threads) as work:
        evidence = prepare_evidence(options, scaled, rng, work)
        work.advance(options.seconds - evidence.seconds)
        spend_budget(evidence, options.delta, rng, work)
    low = evidence.best_bound("low", options.delta)
    high = evidence.best_bound("high", options.delta)
    # Turning bits into spins sums each variable's couplings, and the offset sums all terms.
    operations = 1 if spins is model else model.size + len(model.pairs)
    margin = rounding_margin(operations, abs(beta) * energy_bound(model) + model.size)
    estimates = {proof.name: proof.estimate() for proof in evidence.sampled if proof.batches}
    estimate = min(max(estimates.get(low.proof, low.value), low.value), high.value)
    details: Details = {
        "delta": float(options.delta),
        "low_proof": low.proof,
        "high_proof": high.proof,
        **evidence.details,
    }
    message = (
        f"delta {options.delta:g}; the lower end is proved by {low.proof}, "
        f"and the upper end by {high.proof}"
    )
    return LogZ(
        log_z=shift + estimate,
        low=shift + low.value - margin,
        high=shift + high.value + margin,
        status="certified",
        method=options.name,
        message=message,
        details=details,
    )


def prepare_evidence(
    options: CertifiedInterval, model: Model, rng: np.random.Generator, work: Work
) -> Evidence:
    """Compute the certain bounds, and set up each sampled proof that the budget allows."""
    product_seconds = costs.product_seconds(model)
    rounds = int(_MEAN_FIELD_SHARE * options.seconds / product_seconds)
    rounds = min(max(rounds, _FEWEST_MEAN_FIELD_ROUNDS), _MOST_MEAN_FIELD_ROUNDS)
    bounds = ModelBounds(model)
    least_energy, _ = bounds.energy_range()
    all_least = model.size * math.log(2) - least_energy + sum_margin(model)
    certain: dict[End, list[Bound]] = {
        "low": [Bound(mean_field_bound(model, rounds, rng), "mean field")],
        "high": [
            Bound(all_least, "the least energy"),
            Bound(strongest_field_bound(model), "the strongest fields"),
        ],
    }
    seconds = options.seconds - (rounds + costs.BOUND_PRODUCTS) * product_seconds
    if model.size <= LARGEST_DENSE_EIGENPROBLEM:
        eigenvalue_seconds = costs.EIGENVALUE_SECONDS * model.size**3
        seconds -= eigenvalue_seconds
        eigenvector_seconds = costs.EIGENVECTOR_FACTOR * eigenvalue_seconds
        if 2 * len(model.pairs) > _DENSE_DEGREE * model.size and eigenvector_seconds < seconds / 2:
            seconds -= eigenvector_seconds
            certain["high"].append(Bound(gaussian_integral_bound(model), "a Gaussian integral"))

    sampled: list[SampledProof] = []
    details: Details = {}
    limits = (_TABLE_SHARE * seconds, options.gigabytes, options.table_width)
    if found := mini_buckets_within(model, *limits, work):
        seconds -= found.seconds
        certain["high"].append(Bound(found.tables.log_bound, "weighted mini-buckets"))
        sampled.append(MiniBucketWeights(model, found.tables.proposal(), seconds))
        details["table_width"] = found.width
    if seconds > 0:
        sampled.append(CoolingTraces(model, seconds))
        heating = HeatingTraces(model, bounds, seconds, least_delta=options.delta / 4)
        if heating.available:
            sampled.append(heating)
    sampled = [proof for proof in sampled if proof.batch_seconds <= seconds]
    return Evidence(certain, sampled, seconds, details)


def spend_budget(evidence: Evidence, delta: float, rng: np.random.Generator, work: Work) -> None:
    """Try each sampled proof, and give the rest of the budget to the most promising at each end.

    The choice looks at the weights. That is sound, since each bound holds at all times at once.
    """

    def extend(proof: SampledProof, seconds: float) -> None:
        batches = int(min(seconds, evidence.seconds) / proof.batch_seconds)
        proof.extend(batches, rng, work)
        evidence.seconds -= batches * proof.batch_seconds

    trial_seconds = _TRIAL_SHARE * evidence.seconds
    for proof in evidence.sampled:
        extend(proof, max(trial_seconds, 1.01 * proof.batch_seconds))

    def forecast(proof: SampledProof, end: End) -> float:
        growth = 1 + evidence.seconds / 2 / (proof.batches * proof.batch_seconds)
        return proof.bound(end, proof.tally.repeated(growth), evidence.delta_of_each(end, delta))

    chosen = []
    for end in ENDS:
        tried = [proof for proof in evidence.sampled if end in proof.ends and proof.batches]
        forecasts = [Bound(forecast(proof, end), proof.name) for proof in tried]
        best = tightest(end, evidence.certain[end] + forecasts)
        chosen += [proof for proof in tried if proof.name == best.proof]
    for index, proof in enumerate(chosen):
        extend(proof, evidence.seconds / (len(chosen) - index))


def _check(options: CertifiedInterval, model: Model, beta: float) -> None:
    positive("seconds", options.seconds)
    positive("gigabytes", options.gigabytes)
    check_delta(options.delta)
    if options.table_width is not None:
        whole_number("table_width", options.table_width)
    if abs(beta) * energy_bound(model) > _LARGEST_EXPONENT:
        raise Error(f"at beta {beta:g} this model's log Z would overflow a float64; lower beta")


def _exact_answer(
    options: CertifiedInterval, model: Model, beta: float, rng: np.random.Generator, threads: int
) -> LogZ | None:
    """Return the exact log Z, unless it would exceed the budget or the user asked for tables."""
    if options.table_width is not None:
        return None
    exact = Exact(seconds=options.seconds, gigabytes=options.gigabytes)
    try:
        return exact.log_z(model, beta, rng, threads)
    except Error:
        return None


def _exact_result(exact: LogZ) -> LogZ:
    details: Details = {**exact.details, "low_proof": "exact", "high_proof": "exact"}
    name = CertifiedInterval.name
    return LogZ(exact.log_z, exact.low, exact.high, "exact", name, exact.message, details)
