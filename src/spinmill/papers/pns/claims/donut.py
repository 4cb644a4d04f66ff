"""Section 7: the donut, and the remark on flat targets."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from spinmill.papers.pns.claims.comparing import (
    ALIKE,
    BASES,
    MUCH,
    OWN_TIMES,
    UNITS,
    VECTOR_CODE,
    error_ratio,
    gain,
    over_repeats,
    spread,
    with_switch_costs,
)
from spinmill.papers.runs import Runs
from spinmill.papers.verdicts import Claim, bootstrap, judge

_PNS = "gaussian-50-1000"


def samples(runs: Runs) -> Iterator[Claim]:
    run = runs["donut"].sel(measure="mean")
    worse = error_ratio(run, _PNS)
    yield Claim(
        "Fig 9",
        "On the donut, PNS is worse than Metropolis for the same sample size",
        "worse",
        f"ratio of errors {worse}",
        judge(worse, at_least=1),
        "the ratio exceeds 1",
        "fig09",
        rests_on="counted work",
    )
    multiple = float((run.samples.sel(chain=_PNS) / run.samples.sel(chain="metropolis")).max())
    more = over_repeats(
        lambda _, seconds: multiple * seconds[1, -1] / seconds[0, -1],
        run,
        [_PNS, "metropolis"],
        "seconds",
    )
    last = run.sel(chain=_PNS, switch_cycles=0).isel(point=-1)
    per_step = float(2 * last.samples.mean() / last.cycles.mean())  # the burn-in's steps count too
    yield Claim(
        "Section 7",
        "On one core, PNS takes 30 times as many samples as Metropolis in the same time",
        "30 (20 in the captions)",
        f"{more}; a step of PNS yields {per_step:.3g} samples",
        judge(more, at_least=10),
        "the ratio is at least 10, half the smaller of the paper's two figures",
        "fig09",
        "The paper's figure is what we would get if a step over 50 neighbors took about as long "
        f"as one proposal, as it can in interpreted array code. {VECTOR_CODE}",
        "our CPU time",
    )


def costs(runs: Runs) -> Iterator[Claim]:
    comparisons = (
        ("Fig 9", "much better", "the means", ["mean"], MUCH),
        ("Fig 10", "better", "X^2, X^4 and P(X > 0)", ["square", "fourth", "positive"], 1),
    )
    for unit in ("seconds", "cycles"):
        for item, better, what, measures, factor in comparisons:
            run = runs["donut"].sel(measure=measures)
            gain_at = partial(gain, run, _PNS, ["metropolis"], unit)
            ratio = gain_at(0)
            shown = with_switch_costs(gain_at) if unit == "cycles" else ratio
            yield Claim(
                item,
                f"On the donut, PNS estimates {what} {better} than Metropolis, {UNITS[unit]}",
                better,
                f"gain {shown}",
                judge(ratio, at_least=factor),
                f"Metropolis's cost over that of PNS, at equal error, always exceeds {factor}",
                f"fig{int(item.split()[-1]):02}",
                VECTOR_CODE if unit == "seconds" else "",
                BASES[unit],
            )
    means = runs["donut"].sel(measure="mean")
    span = spread(means, [_PNS, "gaussian-50-100"], "seconds")
    in_cycles = spread(means, [_PNS, "gaussian-50-100"], "cycles")
    yield Claim(
        "Section 7",
        "On the donut, L0 from 100 to 1000 makes little difference, per CPU second",
        "not much",
        f"the errors of the means at equal cost differ by a factor of {span}; "
        f"per cycle {in_cycles.value:.3g}",
        judge(span, at_most=ALIKE),
        f"the factor is at most {ALIKE}",
        "fig09",
        "With a short block the offsets are renewed more often, and the chain travels round the "
        f"ring faster. {OWN_TIMES}",
        "our CPU time",
    )


def flat(runs: Runs) -> Iterator[Claim]:
    seconds = runs["flat"].sample_seconds
    ratios = seconds.drop_sel(chain="metropolis").min("chain") / seconds.sel(chain="metropolis")
    ratio = bootstrap(np.median, ratios)
    yield Claim(
        "Section 7",
        "On a flat target, Metropolis is far better than rejection-free and PNS, per CPU second",
        "far better",
        f"the faster of them takes {ratio} times as long for a sample",
        judge(ratio, at_least=MUCH),
        f"the ratio exceeds {MUCH}, on free bits",
        note=VECTOR_CODE,
        rests_on="our CPU time",
    )
