"""Sections 4, 5 and 7: the three samplers on random QUBOs, and the choice of sets.

Where the paper compares CPU times of chains whose steps do the same work, we count the steps. That
is the comparison which any implementation would give.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from spinmill.papers.pns.claims.comparing import (
    ALIKE,
    BASES,
    MUCH,
    OWN_TIMES,
    SAME,
    UNITS,
    VECTOR_CODE,
    over_repeats,
    with_switch_costs,
)
from spinmill.papers.pns.claims.ensembles import (
    median_error_ratio,
    median_gain,
    median_loss,
    median_spread,
    over_matrices,
)
from spinmill.papers.pns.figures.measures import PNS, unit_error_costs
from spinmill.papers.runs import Runs
from spinmill.papers.verdicts import Claim, bootstrap, every, judge, mean, proportion

_SIZES = [f"systematic-{size}-100" for size in range(14, 0, -2)]
_BLOCKS = [f"systematic-8-{block}" for block in (10, 50, 100, 500, 1000)]
_RANDOM = "random-8-100"
_SLOPE_POINTS = 6
_PAPER_VOTE_SAMPLES = 3_072_000
_PAPER_VOTE_RUNS = 1000
_PER_STEP = "for the same number of steps"
_STEPS_FOR_TIME = "; these chains' steps do the same work, so steps stand for the paper's CPU time"
_ONE_MATRIX = "The paper ran one matrix, which it does not give, and matrices differ widely."


def _beats(
    run: xr.Dataset, figure: int, claim: str, chains: Sequence[str], unit: str, factor: float = 1
) -> Claim:
    """That the first chain needs `factor` times less of a cost than any other, for equal error."""
    chain, *rivals = chains
    gain = median_gain(run, chain, rivals, unit)
    measured = f"gain {gain}"
    if unit == "cycles":
        measured = f"gain {with_switch_costs(lambda c: median_gain(run, chain, rivals, unit, c))}"
    elif unit == "seconds":
        measured += f"; per cycle {median_gain(run, chain, rivals, 'cycles').value:.3g}"
    return Claim(
        f"Fig {figure}",
        f"{claim}, {UNITS[unit]}",
        "much better" if factor > 1 else "better",
        measured,
        judge(gain, at_least=factor),
        f"each rival's cost over its own, at equal error, exceeds {factor} {over_matrices(run)}",
        f"fig{figure:02}",
        f"{_ONE_MATRIX} {VECTOR_CODE}" if unit == "seconds" else _ONE_MATRIX,
        BASES[unit],
    )


def convergence(runs: Runs) -> Iterator[Claim]:
    run = runs["qubo"]

    def slope(error: Any, sizes: Any) -> float:
        last = slice(-_SLOPE_POINTS, None)
        return np.polyfit(np.log(sizes[0, last]), np.log(error[0, last]), 1)[0]

    power = over_repeats(slope, run, [PNS], "samples")
    yield Claim(
        "Section 3.2",
        "Unbiased PNS converges to the target",
        "converges",
        f"the distance falls as K to the power {power}",
        judge(power, at_most=-0.4),
        "over the figure's last six sizes the power is below -0.4; an unbiased chain has -0.5",
        "fig04",
        rests_on="mathematics",
    )


def samples(runs: Runs) -> Iterator[Claim]:
    run = runs["ensemble"]
    same = median_error_ratio(run, "rejection-free")
    yield Claim(
        "Fig 4",
        "Rejection-free and Metropolis give the same quality for the same sample size",
        "the same",
        f"ratio of distances {same}",
        judge(same, 1 / SAME, SAME),
        f"the distances are within a factor of {SAME} {over_matrices(run)}",
        "fig04",
        rests_on="mathematics",
    )
    worse = median_error_ratio(run, PNS)
    yield Claim(
        "Fig 4",
        "Unbiased PNS is worse than Metropolis for the same sample size",
        "worse",
        f"ratio of distances {worse}",
        judge(worse, at_least=1),
        f"the ratio exceeds 1 {over_matrices(run)}",
        "fig04",
        rests_on="counted work",
    )
    counts = run.sel(chain=PNS)
    without_move = mean((counts.steps - counts.jumps) / counts.switches)
    yield Claim(
        "Section 4",
        "Unbiased PNS usually rejects once in every block",
        "usually",
        f"share of the blocks {without_move}",
        judge(without_move, at_least=0.5),
        "more than half of the blocks end in a step without a move, on average over the matrices",
        "fig04",
        rests_on="counted work",
    )


def methods(runs: Runs) -> Iterator[Claim]:
    run = runs["ensemble"]
    for name, rival in (("Metropolis", "metropolis"), ("unbiased PNS", PNS)):
        claim = f"Rejection-free is better than {name}"
        yield _beats(run, 4, claim, ["rejection-free", rival], "seconds")
    for unit in ("seconds", "cycles"):
        claim = "Unbiased PNS is much better than Metropolis"
        yield _beats(run, 4, claim, [PNS, "metropolis"], unit, MUCH)


def kinds_of_set(runs: Runs) -> Iterator[Claim]:
    run = runs["ensemble"]
    gain = median_gain(run, PNS, [_RANDOM], "cycles")
    yield Claim(
        "Fig 5",
        f"Systematic sets of 8 are better than random ones, {_PER_STEP}",
        "better, on its matrix",
        f"gain {gain}",
        judge(gain, at_least=1),
        f"the gain exceeds 1 {over_matrices(run)}{_STEPS_FOR_TIME}",
        "fig05",
        _ONE_MATRIX,
        "counted work",
    )
    factor = median_spread(run, [PNS, _RANDOM], "cycles")
    yield Claim(
        "Section 5",
        f"Systematic and random sets perform close to each other, {_PER_STEP}",
        "close",
        f"the distances differ by a factor of {factor}",
        judge(factor, at_most=ALIKE),
        f"the factor is at most {ALIKE} {over_matrices(run)}{_STEPS_FOR_TIME}",
        "fig05",
        rests_on="counted work",
    )


def vote(runs: Runs) -> Iterator[Claim]:
    errors = runs["vote"].error.mean("batch")
    scores = np.log(errors + np.finfo(float).tiny).mean("point")
    wins = int((scores.sel(chain=PNS) < scores.sel(chain=_RANDOM)).sum())
    matrices = errors.sizes["instance_seed"]
    share = proportion(wins, matrices)
    parameters = runs.parameters("vote")
    longest = parameters["chains"][PNS] * max(parameters["sizes"])
    reduced = ""
    if longest < _PAPER_VOTE_SAMPLES or parameters["runs"] < _PAPER_VOTE_RUNS:
        reduced = (
            f"; reduced to {parameters['runs']:,} runs of up to {longest:,} samples, from the "
            f"paper's {_PAPER_VOTE_RUNS:,} of {_PAPER_VOTE_SAMPLES:,}"
        )
    yield Claim(
        "Section 5",
        "Over many matrices, systematic and random sets win about equally often",
        "systematic wins 56 of 100",
        f"systematic wins {wins} of {matrices}, a share of {share:.2f}{reduced}",
        judge(share, 0.4, 0.6),
        "the share is from 0.4 to 0.6, where the winner has the lower geometric mean of the "
        "distances over the sizes; a hundred matrices can refute that, but are too few to prove it",
        "fig05",
        rests_on="counted work",
    )


def set_sizes(runs: Runs) -> Iterator[Claim]:
    run = runs["ensemble"]
    for unit in ("samples", "seconds"):
        yield _beats(run, 6, "The largest set, of 14, is the best", _SIZES, unit)
    factor = median_spread(run, _SIZES[:4], "seconds")
    in_cycles = median_spread(run, _SIZES[:4], "cycles")
    yield Claim(
        "Fig 6",
        "Sets of 8 or more perform close to each other, per CPU second",
        "close",
        f"the distances at equal cost span a factor of {factor}; per cycle {in_cycles.value:.3g}",
        judge(factor, at_most=ALIKE),
        f"the factor is at most {ALIKE} {over_matrices(run)}",
        "fig06",
        f"{_ONE_MATRIX} {OWN_TIMES}",
        "our CPU time",
    )


def blocks(runs: Runs) -> Iterator[Claim]:
    run = runs["ensemble"]
    yield _beats(run, 7, "L0 = 10 is the best", _BLOCKS, "samples")
    note = f"The best L0 rises as fewer proposals are accepted. {_ONE_MATRIX}"
    factor = median_spread(run, _BLOCKS[1:], "cycles")
    yield Claim(
        "Fig 7",
        f"From L0 = 50 to 1000 the distances are about the same, {_PER_STEP}",
        "about the same",
        f"the distances span a factor of {factor}",
        judge(factor, at_most=ALIKE),
        f"the factor is at most {ALIKE} {over_matrices(run)}{_STEPS_FOR_TIME}",
        "ensemble",
        note,
        "counted work",
    )
    loss = median_loss(run, _BLOCKS[0], _BLOCKS[1:], "cycles")
    yield Claim(
        "Fig 7",
        f"L0 = 10 is the worst, {_PER_STEP}",
        "the worst",
        f"for equal error it takes at least {loss} times the steps of any other L0",
        judge(loss, at_least=1),
        f"its cost over each other L0's exceeds 1 {over_matrices(run)}{_STEPS_FOR_TIME}",
        "ensemble",
        note,
        "counted work",
    )
    gain = median_gain(run, PNS, [chain for chain in _BLOCKS if chain != PNS], "cycles")
    yield Claim(
        "Fig 7",
        f"L0 = 100 is slightly better than the others, {_PER_STEP}",
        "slightly better",
        f"gain {gain} over the strongest other L0",
        judge(gain, at_least=1),
        f"each other L0's cost over its own exceeds 1 {over_matrices(run)}{_STEPS_FOR_TIME}",
        "ensemble",
        note,
        "counted work",
    )


def growth(runs: Runs) -> Iterator[Claim]:
    run = runs["growth"].sortby(["size", "deviation"])
    costs = unit_error_costs(run, "cycles")
    gains = costs.sel(chain="metropolis", drop=True) / costs.sel(chain=["rejection-free", "pns"])
    trends = (
        ("with the dimension", "size", "variables", gains.isel(deviation=-1)),
        ("as the target gets more peaked", "deviation", "deviation", gains.isel(size=-1)),
    )
    for how, parameter, name, trend in trends:
        by_chain = trend.transpose("chain", "instance_seed", parameter).values
        rises = [bootstrap(_least_rise, chain_gains) for chain_gains in by_chain]
        medians = [", ".join(f"{x:.3g}" for x in row) for row in np.median(by_chain, axis=1)]
        values = ", ".join(f"{value:g}" for value in trend[parameter].values)
        yield Claim(
            "Section 7",
            f"The gains of rejection-free and PNS over Metropolis grow {how}, per device cycle",
            "grow; not run in the paper",
            f"for {name} {values}: rejection-free {medians[0]}; PNS {medians[1]}. The least "
            f"ratios of one gain to the one before are {rises[0]} and {rises[1]}",
            every(judge(rise, at_least=1) for rise in rises),
            f"each gain exceeds the one before, {over_matrices(run)}; a set is half the variables",
            note="PNS takes a step in every block, so its gain cannot exceed L0.",
            rests_on="counted work",
        )


def _least_rise(gains: Any) -> float:
    """Return the least ratio of successive medians of gains (matrix, parameter)."""
    medians = np.median(gains, axis=0)
    return float((medians[1:] / medians[:-1]).min(initial=np.inf))
