"""The paper's motive: a model that has more variables than the device has lanes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from spinmill.papers.pns.figures.measures import tail_price
from spinmill.papers.runs import Runs
from spinmill.papers.verdicts import Claim, bootstrap, judge


def few_lanes(runs: Runs) -> Iterator[Claim]:
    run = runs["lanes"].isel(size=-1).sel(switch_cycles=10)
    run = run.drop_sel(chain=["speculative", "rejection-free"])
    run = run.transpose("run", "chain", "field", "lanes", "point")

    def least_gain(errors: Any) -> float:
        prices = tail_price(errors.mean(axis=0), run.cycles.values)
        return float(np.nanmin(prices[0] / prices[1:].min(axis=0)))

    ratio = bootstrap(least_gain, run.error)
    yield Claim(
        "Section 4",
        "When the model does not fit on the device, PNS is better than Metropolis, per cycle",
        "better; not run in the paper",
        f"gain of at least {ratio}, with {int(run['size'])} variables",
        judge(ratio, at_least=1),
        "with the best L0 and a switch of 10 cycles, the gain exceeds 1 for every number of lanes "
        "and both acceptance rates",
        "gains",
        "The cost of a switch is our assumption, and the result depends on it.",
    )
