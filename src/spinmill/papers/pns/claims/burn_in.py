"""Section 8: Opt-PNS before the burn-in."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from spinmill.papers.pns.claims.comparing import OWN_TIMES, UNITS, over_repeats
from spinmill.papers.pns.figures.measures import PNS, cost_to_reach
from spinmill.papers.runs import Runs
from spinmill.papers.verdicts import Claim, judge

_FASTER = 1.1


def hybrids(runs: Runs) -> Iterator[Claim]:
    run = runs["burn_in"]
    # PNS falls in stairs, so its gain at any one distance depends on where that meets a stair.
    levels = float(run.floor) * np.geomspace(2, 8, 9)

    def gain(error: Any, spent: Any) -> float:
        alone, hybrid = (cost_to_reach(error[k], spent[k], levels) for k in range(2))
        return float(np.exp(np.log(alone / hybrid).mean()))

    for chain, name in (("rejection-free", "rejection-free"), (PNS, "unbiased PNS")):
        pair = [chain, f"hybrid-{chain}"]
        ratio, in_cycles = (over_repeats(gain, run, pair, unit) for unit in UNITS)
        yield Claim(
            "Fig 11",
            f"With Opt-PNS first, {name} converges faster, per CPU second",
            "faster",
            f"gain {ratio}; per cycle {in_cycles.value:.3g}",
            judge(ratio, at_least=_FASTER),
            "to come within 2 to 8 times the distance of exact draws, the chain alone costs on "
            f"average at least {_FASTER} times as much as the hybrid; less counts as a tie",
            "fig11",
            "We find a tie. The hybrid needs fewer samples, but in our vector code a step of "
            "Opt-PNS costs as much as a rejection-free step; where it costs less, the hybrid would "
            f"be ahead. {OWN_TIMES} The matrix is ours too.",
        )
