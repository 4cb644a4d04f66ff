"""The paper's statements about errors."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from spinmill.papers.runs import Runs
from spinmill.papers.verdicts import Claim, Interval, bootstrap, every, judge, proportion


def precision(runs: Runs) -> Iterator[Claim]:
    drawn, ratios = _error_ratios(runs["precision"])
    limit, final = _error_ratios(runs["precision_limit"])
    yield Claim(
        "Fig 1c",
        "As ε goes to 0, both adaptive estimators are more precise than the baseline",
        "At ε = 0.01 the baseline's error is 4.7 times Parallel's and 4.3 times SuperChain's",
        f"At ε = {drawn:g}, {ratios[0]:.2f} and {ratios[1]:.2f} times, or {ratios[2]:.2f} times "
        f"Parallel's with a mean of ratios as the baseline; at ε = {limit:g}, {final[0]:.2f} and "
        f"{final[1]:.2f} times",
        every(judge(ratio, at_least=1) for ratio in final[:2]),
        f"At ε = {limit:g} the baseline's mean error, from exact draws, exceeds that of each",
        "fig01",
        "The authors' code averages G/F over the draws where Kolmogorov's estimator divides two "
        "means; that adds a bias which does not shrink with ε, and with it we find an advantage "
        "like theirs. Without it the baseline, which takes far more steps, ends up the more "
        "precise, and all three stay well within ε. We did not have the plot: its caption names "
        "Ising models, and we follow the only stored error results, which are for a voting model.",
    )


def _error_ratios(run: xr.Dataset) -> tuple[float, list[Interval]]:
    """The smallest epsilon, and there a baseline's mean error over an adaptive estimator's."""
    errors = abs(xr.ufuncs.expm1(run["error"])).sortby("epsilon").isel(epsilon=0)
    return float(errors["epsilon"]), [
        bootstrap(
            lambda a, b: a.mean() / b.mean(), errors.sel(estimator=top), errors.sel(estimator=below)
        )
        for top, below in (
            ("kolmogorov", "parallel"),
            ("kolmogorov", "superchain"),
            ("mean-of-ratios", "parallel"),
        )
    ]


def guarantees(runs: Runs) -> Iterator[Claim]:
    spike = runs["spike"]["error"]
    settings = runs.parameters("spike")
    misses = (abs(spike) > settings["epsilon"]).sum("repeat")
    printed, mended = (int(misses.sel(mode=mode)) for mode in ("paper", "certified"))
    count = spike.sizes["repeat"]
    yield Claim(
        "Theorem 2.2",
        "RelMeanEst, as printed, is within a relative ε with probability at least 1 - δ",
        f"A share of misses of at most δ = {settings['delta']}",
        f"On a function that is flat but for one state, {printed} of {count} runs miss; "
        f"{mended} do if the last stage returns the plain mean",
        judge(proportion(printed, count), at_most=settings["delta"]),
        "The share of misses is at most δ",
        note="At its last stage Algorithm 1 returns the middle of a clipped interval, whereas the "
        "size of that stage bounds the error of the plain mean. The two part when the mean lies "
        "at the edge of the range, as here and not in the paper's experiments. We did not have the "
        "appendix, which holds the proof.",
    )
    errors = runs["certified"]["error"]
    delta = runs.parameters("certified")["delta"]
    errors = errors.sel(estimator=["parallel", "superchain"])
    share = abs(errors) / np.log1p(errors["epsilon"])
    missed = (share > 1).sum("repeat").values.ravel()
    count = errors.sizes["repeat"]
    yield Claim(
        "Section 2.2",
        "Both estimators (with the errata mended) give Z to a relative ε with probability 1 - δ",
        f"A share of misses of at most δ = {delta}",
        f"{missed.sum()} of {share.size} runs miss; the worst error is {float(share.max()):.2f} "
        "of that allowed",
        every(judge(proportion(int(each), count), at_most=delta) for each in missed),
        "As run on a user's model (uniform schedule, T = 1), the share of misses is at most δ for "
        "each estimator and ε",
        "errors",
    )
