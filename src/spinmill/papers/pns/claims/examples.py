"""Section 2, on Basic PNS, and Appendix B, on choosing in proportion."""

from collections.abc import Iterator

import numpy as np

from spinmill.papers.pns.claims.comparing import OWN_TIMES, over_repeats
from spinmill.papers.runs import Runs
from spinmill.papers.verdicts import Claim, bootstrap, every, judge


def triangle(runs: Runs) -> Iterator[Claim]:
    run = runs["triangle"]
    shares = run.share.sel(chain="basic").values
    target = run.target.values[0]
    distance = bootstrap(lambda some: np.abs(some.mean(axis=0) - target).sum() / 2, shares)
    yield Claim(
        "Section 2.1",
        "Basic PNS does not converge to the target on the triangle",
        "does not converge",
        f"distance {distance}",
        judge(distance, at_least=0.01),
        "the total variation distance stays above 0.01",
        "fig01",
        rests_on="mathematics",
    )
    stated = np.array([2 / 9, 5 / 18, 1 / 2])
    gap = bootstrap(lambda some: np.abs(some.mean(axis=0) - stated).max(), shares)
    yield Claim(
        "Eq 4",
        "On the triangle, Basic PNS converges to (2/9, 5/18, 1/2)",
        "(0.2222, 0.2778, 0.5000)",
        "({:.4f}, {:.4f}, {:.4f})".format(*shares.mean(axis=0)) + f"; largest gap {gap}",
        judge(gap, at_most=0.005),
        "each share is within 0.005",
        "fig01",
        "State B is held for 2 samples on average when its set is {A}, and for 1 when it is {C}, "
        "so its mean multiplicity is 3/2 where the paper has 5/4. The exact limit is then "
        "(4, 6, 9)/19, as simulated. The example's point, that Basic PNS is biased, stands.",
        "mathematics",
    )


def cube(runs: Runs) -> Iterator[Claim]:
    run = runs["cube"]
    last = over_repeats(lambda error, _: error[0, -1], run, ["basic-1"], "samples")
    yield Claim(
        "Fig 3",
        "With sets of one neighbor, Basic PNS levels off at a distance of around 0.3",
        "0.3",
        f"{last}; exact limit {float(run.limit.sel(chain='basic-1')[0]):.4f}",
        judge(last, 0.25, 0.35),
        "the distance at the largest size is from 0.25 to 0.35",
        "fig03",
        rests_on="mathematics",
    )
    chains = ["rejection-free", "basic-1", "basic-2", "basic-3"]
    excess = over_repeats(lambda e, _: e[1:, -1].min() / e[0, -1], run, chains, "samples")
    limits = run.limit.sel(chain=chains).values[0]
    yield Claim(
        "Fig 3",
        "Rejection-free converges on the 16 states, and none of the three Basic PNS chains does",
        "only rejection-free converges",
        "exact limits {1:.4f}, {2:.4f} and {3:.4f}, against {0:.4f}; ".format(*limits)
        + f"the best ends {excess} times as far off",
        judge(excess, at_least=1.2),
        "each Basic chain ends at least 1.2 times as far from the target as rejection-free",
        "fig03",
        rests_on="mathematics",
    )


def selection(runs: Runs) -> Iterator[Claim]:
    seconds = runs["selection"].choice_seconds
    ratios = seconds.sel(selection="race") / seconds.sel(selection="sum")
    compiled = ratios.sel(code="compiled")
    slowdowns = [bootstrap(np.median, compiled.sel(size=size)) for size in ratios["size"]]
    sizes = ", ".join(map(str, ratios["size"].values))
    with_numpy = ", ".join(f"{x:.2g}" for x in ratios.sel(code="numpy").median("repeat").values)
    yield Claim(
        "Appendix B",
        "Even on one core, the exponential race chooses faster than a cumulative sum",
        "faster",
        f"the race takes {', '.join(f'{each:.2g}' for each in slowdowns)} times as long among "
        f"{sizes} rates; in NumPy, {with_numpy}",
        every(judge(each, at_most=1) for each in slowdowns),
        "the race takes less CPU time at every size, in compiled code",
        note="The race needs a random number and a logarithm for every rate, where the sum needs "
        "an addition. Both compiled loops are scalar, and vectorised logarithms, as in NumPy, "
        f"nearly close the gap. {OWN_TIMES} The race's merit on parallel hardware is not in "
        "question.",
        rests_on="our CPU time",
    )
