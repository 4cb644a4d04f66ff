"""The statements on how work and accuracy change with the size (Section 7 and Appendix 9.2)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spinmill.papers.runs import Runs
from spinmill.papers.sss.claims.rows import (
    CLEARLY_LOWER,
    over_draws,
    range_claim,
    ratio_of_means,
    slope,
)
from spinmill.papers.sss.figures.lines import pooled
from spinmill.papers.verdicts import Claim, mean


class _Growth(NamedTuple):
    """A claim that a measure grows as m to some power, to within a factor `margin`."""

    scaled: bool
    measure: str
    power: int
    margin: float
    statement: str


_GROWTHS = (
    _Growth(False, "calls", 1, 1.25, "With N and theta fixed, the calls grow in proportion to m."),
    _Growth(
        False,
        "divergence",
        1,
        1.5,
        "With N and theta fixed, the divergence grows in proportion to m.",
    ),
    _Growth(True, "calls", 1, 1.25, "With N and 1/theta in proportion to m, so are the calls."),
    _Growth(
        True,
        "divergence",
        0,
        1.5,
        "With N and 1/theta in proportion to m, the divergence stays level.",
    ),
)


def parameters(runs: Runs) -> Iterator[Claim]:
    """Judge Appendix 9.2 on the two largest sizes."""
    run = runs["scaling"].isel(size=[-2, -1])
    small, large = run["size"].values
    for scaled, measure, power, margin, statement in _GROWTHS:
        before, after = run[measure].sel(scaled=scaled).transpose("size", "draw").values
        factor = (large / small) ** power
        yield range_claim(
            "Appendix 9.2",
            statement,
            paper_value=f"{factor:g}",
            measured=over_draws(ratio_of_means, after, before),
            at_least=factor / margin,
            at_most=factor * margin,
            test=f"From {small} to {large} free spins, the factor is within {margin} times that"
            " value.",
            figure="scaling",
            rests_on="counted work" if measure == "calls" else "mathematics",
        )
    weights = np.exp(run.log_weight.isel(size=-1) - large * np.log(2))
    fixed, scaled_up = (pooled(weights.sel(scaled=scaled)) for scaled in (False, True))
    yield range_claim(
        "Section 6.3",
        "A larger N with a smaller theta lowers the weights' variance.",
        paper_value="lower",
        measured=over_draws(lambda first, second: first.var() / second.var(), scaled_up, fixed),
        unit=" times the variance",
        at_most=CLEARLY_LOWER,
        test=f"On {large} free spins, scaling both leaves at most {CLEARLY_LOWER} of the variance.",
        figure="scaling",
    )


def polynomial_work(runs: Runs) -> Iterator[Claim]:
    """Judge Section 7's comparison with population annealing, over several sizes."""
    run = runs["against_annealing"]
    sizes = run["size"].values
    log_ratios = np.log((run.sss / run.annealing).transpose("repeat", "size").values)
    typical = np.exp(log_ratios.mean(axis=0))
    yield range_claim(
        "Section 7",
        "State space sampling requires polynomially more work than population annealing.",
        paper_value="a power of m",
        measured=mean([slope(np.log(sizes), each) for each in log_ratios]),
        unit=f"; {', '.join(f'{ratio:.0f}' for ratio in typical)} times the spin updates",
        at_least=0.5,
        at_most=4,
        test=f"On new SK models of {', '.join(map(str, sizes))} spins, the ratio of spin updates"
        " for the same variance grows as a power of m between 0.5 and 4. The paper's argument"
        " gives 2.",
        rests_on="counted work",
    )
