"""Section 8: Opt-PNS before the burn-in."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from spinmill.papers.pns.figures.measures import PNS, cost_to_reach
from spinmill.papers.runs import Runs
from spinmill.papers.verdicts import Claim, Interval, bootstrap, judge

# PNS falls in stairs, so its gain at any one distance depends on where that meets a stair.
_LEVELS = 9
_ABOVE_FLOOR = 1.5  # nearer to the distance of exact draws, the curves are too flat to compare


def _median_gain(run: xr.Dataset, chain: str, opt_step_cost: float) -> Interval:
    """Return the chain's steps over its hybrid's, to reach the distances that both pass through."""
    pair = run.sel(chain=[chain, f"hybrid-{chain}"]).transpose("instance_seed", "chain", ...)
    steps = pair.cycles.sel(switch_cycles=0) - (1 - opt_step_cost) * pair.opt_steps
    gains = []
    for errors, spent, floor in zip(pair.error.values, steps.values, run.floor.values, strict=True):
        lowest = max(_ABOVE_FLOOR * floor, errors.min(axis=1).max())
        levels = np.geomspace(lowest, errors[:, 0].min(), _LEVELS)
        alone = cost_to_reach(errors[0], spent[0], levels)
        hybrid = cost_to_reach(errors[1], spent[1], levels)
        gains.append(np.exp(np.log(alone / hybrid).mean()))
    return bootstrap(np.median, gains)


def hybrids(runs: Runs) -> Iterator[Claim]:
    run = runs["hybrids"]
    test = (
        "to reach the same distances, the chain alone takes more steps than the hybrid, in the "
        f"median over {run.sizes['instance_seed']} random matrices; steps stand for the paper's "
        "CPU time"
    )
    # A step of Opt-PNS evaluates half as many neighbors as a rejection-free step. How much cheaper
    # that makes it depends on the code, so the verdict must hold at both extremes.
    at_full_cost = _median_gain(run, "rejection-free", 1)
    at_half_cost = _median_gain(run, "rejection-free", 0.5)
    either = Interval(at_full_cost.value, at_full_cost.low, at_half_cost.high)
    yield Claim(
        "Fig 11",
        "With Opt-PNS first, rejection-free converges faster",
        "faster",
        f"gain {at_full_cost}, or {at_half_cost} if a step of Opt-PNS counts as a half",
        judge(either, at_least=1),
        f"{test}, and a step of Opt-PNS may count as a whole one or a half",
        "fig11",
        "The hybrid needs fewer samples, but the optimiser's steps cost more than they save.",
        "counted work",
    )
    gain = _median_gain(run, PNS, 1)
    yield Claim(
        "Fig 11",
        "With Opt-PNS first, unbiased PNS converges faster",
        "faster",
        f"gain {gain}",
        judge(gain, at_least=1),
        f"{test}, as both kinds evaluate 8 neighbors",
        "fig11",
        rests_on="counted work",
    )
