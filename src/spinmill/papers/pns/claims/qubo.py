"""Sections 4 and 5: the three samplers on a QUBO, and the choice of sets."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from spinmill.papers.pns.claims.comparing import (
    ALIKE,
    MUCH,
    OWN_CODE,
    OWN_TIMES,
    SAME,
    UNITS,
    VECTOR_CODE,
    cycle_gains,
    error_ratio,
    gain,
    over_repeats,
    spread,
)
from spinmill.papers.pns.figures.measures import PNS, TAIL, tail_price
from spinmill.papers.runs import Runs
from spinmill.papers.verdicts import Claim, Interval, bootstrap, every, judge, mean

_SIZES = [f"systematic-{size}-100" for size in range(14, 0, -2)]
_BLOCKS = [f"systematic-8-{block}" for block in (10, 50, 100, 500, 1000)]
_COLDER = (
    "We did not have the paper's matrix. Its 40 rejection-free samples in the time of one proposal "
    "suggest one that accepts fewer proposals than the matrix of our figure. Our colder matrix "
    "does, and there the results are close to the paper's account."
)


def _beats(
    run: xr.Dataset, item: str, claim: str, chains: list[str], unit: str, factor: float = 1
) -> Claim:
    """That the first chain needs `factor` times less of a cost than any other, for equal error."""
    chain, *rivals = chains
    ratio = gain(run, chain, rivals, unit)
    measured = f"gain {cycle_gains(run, chain, rivals) if unit == 'cycles' else ratio}"
    if unit == "seconds":
        measured += f"; per cycle {gain(run, chain, rivals, 'cycles').value:.3g}"
    return Claim(
        item,
        f"{claim}, {UNITS.get(unit, 'per sample')}",
        "much better" if factor > 1 else "better",
        measured,
        judge(ratio, at_least=factor),
        f"the gain, which is the best rival's cost over its own at equal error, exceeds {factor}",
        f"fig{int(item.split()[-1]):02}",
        VECTOR_CODE if unit == "seconds" else OWN_CODE,
    )


def _on_both(runs: Runs, describe: Callable[[xr.Dataset], str]) -> str:
    """A result on the figures' matrix, which decides the verdict, and then on the colder one."""
    usual, cold = runs["qubo"], runs["cold"]
    rates = [(run.jumps / run.steps).sel(chain="metropolis").mean().item() for run in (usual, cold)]
    return (
        f"with {rates[0]:.1%} of proposals accepted, {describe(usual)}; "
        f"on a colder matrix with {rates[1]:.1%}, {describe(cold)}"
    )


def samples(runs: Runs) -> Iterator[Claim]:
    run = runs["qubo"]
    same, worse = error_ratio(run, "rejection-free"), error_ratio(run, PNS)
    yield Claim(
        "Fig 4",
        "Rejection-free and Metropolis give the same quality for the same sample size",
        "the same",
        f"ratio of distances {same}",
        judge(same, 1 / SAME, SAME),
        f"the distances are within a factor of {SAME}",
        "fig04",
    )
    yield Claim(
        "Fig 4",
        "Unbiased PNS is worse than Metropolis for the same sample size",
        "worse",
        f"ratio of distances {worse}",
        judge(worse, at_least=1),
        "the ratio exceeds 1",
        "fig04",
    )

    def slope(error: Any, sizes: Any) -> float:
        return np.polyfit(np.log(sizes[0, -2 * TAIL :]), np.log(error[0, -2 * TAIL :]), 1)[0]

    falling = over_repeats(slope, run, [PNS], "samples")
    yield Claim(
        "Section 3.2",
        "Unbiased PNS converges to the target",
        "converges",
        f"the distance falls as K to the power {falling}",
        judge(falling, at_most=-0.4),
        "over the last six sizes the power is below -0.4; an unbiased chain has -0.5",
        "fig04",
    )
    counts = run.sel(chain=PNS)
    idle = mean((counts.steps - counts.jumps) / counts.switches)
    yield Claim(
        "Section 4",
        "Unbiased PNS usually rejects once in every block",
        "usually",
        f"share of the blocks {idle}",
        judge(idle, at_least=0.5),
        "more than half of the blocks end in a step without a move",
        "fig04",
    )


def methods(runs: Runs) -> Iterator[Claim]:
    run = runs["qubo"]
    for name, rival in (("Metropolis", "metropolis"), ("unbiased PNS", PNS)):
        claim = f"Rejection-free is better than {name}"
        yield _beats(run, "Fig 4", claim, ["rejection-free", rival], "seconds")
    claim, chains = "Unbiased PNS is much better than Metropolis", [PNS, "metropolis"]
    yield replace(
        _beats(run, "Fig 4", claim, chains, "seconds", MUCH),
        measured=_on_both(runs, lambda each: f"gain {gain(each, PNS, chains[1:], 'seconds')}"),
        note=f"The gain grows as fewer proposals are accepted. {_COLDER} {VECTOR_CODE}",
    )
    yield _beats(run, "Fig 4", claim, chains, "cycles", MUCH)


def kinds_of_set(runs: Runs) -> Iterator[Claim]:
    claim = "On one instance, systematic sets of 8 are better than random ones"
    yield _beats(runs["qubo"], "Fig 5", claim, [PNS, "random-8-100"], "seconds")

    def share(errors: Any) -> float:
        systematic, random = np.log(errors.mean(axis=0) + 1e-12).mean(axis=-1)
        return 100 * float(np.mean(systematic < random))

    errors = runs["vote"].error.sel(chain=[PNS, "random-8-100"])
    wins = bootstrap(share, errors.transpose("batch", "chain", "instance_seed", "point"))
    yield Claim(
        "Section 5",
        "Over many instances, systematic and random sets win about equally often",
        "systematic wins 56 of 100",
        f"systematic wins {wins:.0f} percent of {errors.sizes['instance_seed']}",
        judge(wins, 56 - 18, 56 + 18),
        "the vote is within 18 of 56, the 99% range between two votes on 100 different instances; "
        "the winner has the lower geometric mean of the distances over the sizes",
        "fig05",
        OWN_CODE,
    )


def set_sizes(runs: Runs) -> Iterator[Claim]:
    run = runs["qubo"]
    for unit in ("samples", "seconds"):
        yield _beats(run, "Fig 6", "The largest set, of 14, is the best", _SIZES, unit)
    factor, in_cycles = (spread(run, _SIZES[:4], unit) for unit in UNITS)
    yield Claim(
        "Fig 6",
        "Sets of 8 or more perform close to each other, per CPU second",
        "close",
        f"the distances at equal cost span a factor of {factor}; per cycle {in_cycles.value:.3g}",
        judge(factor, at_most=ALIKE),
        f"the factor is at most {ALIKE}",
        "fig06",
        f"{OWN_CODE} {OWN_TIMES}",
    )


def _extremes(run: xr.Dataset, unit: str) -> tuple[Interval, Interval]:
    """The gain of L0 = 100 over the best other block, and that of the worst other over L0 = 10."""

    def shortfall(error: Any, spent: Any) -> float:
        prices = tail_price(error, spent)
        return float(prices[0] / prices[1:].max())

    others = [chain for chain in _BLOCKS if chain != PNS]
    return gain(run, PNS, others, unit), over_repeats(shortfall, run, _BLOCKS, unit)


def blocks(runs: Runs) -> Iterator[Claim]:
    run = runs["qubo"]
    yield _beats(run, "Fig 7", "L0 = 10 is the best", _BLOCKS, "samples")

    def span(each: xr.Dataset) -> str:
        factor, in_cycles = (spread(each, _BLOCKS[1:], unit) for unit in UNITS)
        return f"the distances span a factor of {factor}, per cycle {in_cycles.value:.3g}"

    yield Claim(
        "Fig 7",
        "From L0 = 50 to 1000 the distances are about the same, per CPU second",
        "about the same",
        _on_both(runs, span),
        judge(spread(run, _BLOCKS[1:], "seconds"), at_most=ALIKE),
        f"on the figure's matrix, the distances at equal cost span a factor of at most {ALIKE}",
        "fig07",
        "While a long block lasts the other variables cannot move, which costs more when more "
        f"proposals would be accepted. {_COLDER} {OWN_TIMES}",
    )

    def ranking(each: xr.Dataset) -> str:
        timed, counted = (_extremes(each, unit) for unit in UNITS)
        return (
            f"the ratios are {timed[0]} and {timed[1]}, "
            f"per cycle {counted[0].value:.3g} and {counted[1].value:.3g}"
        )

    yield Claim(
        "Fig 7",
        "L0 = 100 is slightly better than the others and L0 = 10 is the worst, per CPU second",
        "100 the best, 10 the worst",
        _on_both(runs, ranking),
        every(judge(ratio, at_least=1) for ratio in _extremes(run, "seconds")),
        "on the figure's matrix, two ratios of costs at equal error exceed 1: the best other L0's "
        "over that of 100, and that of 10 over the worst other's",
        "fig07",
        f"The best L0 rises as fewer proposals are accepted. {_COLDER} {OWN_TIMES}",
    )
