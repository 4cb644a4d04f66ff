"""The paper's motive: a model that has more variables than the device has lanes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from spinmill.papers.pns.figures.measures import ASSUMED_SWITCH, unit_error_cost
from spinmill.papers.runs import Runs
from spinmill.papers.verdicts import Claim, Interval, bootstrap, judge


def _gain(run: xr.Dataset, rival: str, switch_cycles: int, extreme: Any = np.nanmin) -> Interval:
    """Return the gain of PNS with its best L0, at the lanes and the field where it is extreme."""
    chains = [rival, *(chain for chain in run.chain.values if chain.startswith("pns"))]
    run = run.sel(chain=chains, switch_cycles=switch_cycles)
    run = run.transpose("run", "chain", "field", "lanes", "point")
    cycles = run.cycles.values

    def statistic(errors: Any) -> float:
        costs = unit_error_cost(errors.mean(axis=0), cycles)
        return float(extreme(costs[0] / costs[1:].min(axis=0)))

    return bootstrap(statistic, run.error)


def few_lanes(runs: Runs) -> Iterator[Claim]:
    run = runs["lanes"].isel(size=-1)
    rivals = (
        ("metropolis", "Metropolis", "better; not run in the paper"),
        (
            "speculative",
            "Metropolis with a proposal in every lane",
            "better than Metropolis; this form of it is ours",
        ),
    )
    for rival, name, paper_value in rivals:
        gain = _gain(run, rival, ASSUMED_SWITCH)
        most = _gain(run, rival, ASSUMED_SWITCH, np.nanmax).value
        free, dear = (_gain(run, rival, switch).value for switch in (0, 100))
        yield Claim(
            "Section 4",
            f"When the model does not fit on the device, PNS is better than {name}, per cycle",
            paper_value,
            f"gain from {gain} to {most:.3g}, with {int(run['size'])} variables; the least is "
            f"{free:.2g} and {dear:.2g} if a switch takes 0 and 100 cycles",
            judge(gain, at_least=1),
            f"with the best L0 and a switch of {ASSUMED_SWITCH} cycles, the gain exceeds 1 for "
            "every number of lanes and both acceptance rates",
            "gains",
            "The paper's Metropolis makes one proposal at a time; the speculative form is our "
            "addition. The cost of a switch is our assumption, and the result depends on it. Plain "
            "Metropolis reaches any variable for nothing; its speculative form pays for one switch "
            "each time that it has used as many proposals as there are lanes.",
            "counted work",
        )
