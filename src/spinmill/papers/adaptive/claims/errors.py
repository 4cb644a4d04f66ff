"""The paper's statements about errors."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from spinmill.papers.runs import Runs
from spinmill.papers.verdicts import Claim, Interval, bootstrap, every, judge, proportion


def precision(runs: Runs) -> Iterator[Claim]:
    """The estimators' observed errors against the baseline's."""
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
        "precise, and all three stay well within ε. The plot in the authors' repository agrees "
        "with that reading. The caption names Ising models, and we follow the only stored error "
        "results, which are for a voting model.",
        rests_on="mathematics",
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


def theorem_2_2(runs: Runs) -> Iterator[Claim]:
    """RelMeanEst keeps its promise."""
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
        rests_on="mathematics",
    )


def guarantees(runs: Runs) -> Iterator[Claim]:
    """Both estimators keep their promise, on a friendly model and on one that tests the bound."""
    lattice = abs(runs["certified"]["error"].sel(estimator=["parallel", "superchain"]))
    slow = abs(runs["slow_chain"]["error"])
    # Each error as a share of the error allowed.
    shares = {
        "certified": lattice / np.log1p(lattice["epsilon"]),
        "slow_chain": slow / np.log1p(runs.parameters("slow_chain")["epsilon"]),
    }
    verdicts = [
        judge(
            proportion(int(misses), share.sizes["repeat"]), at_most=runs.parameters(name)["delta"]
        )
        for name, share in shares.items()
        for misses in (share > 1).sum("repeat").values.ravel()
    ]
    on_lattice, on_slow_chain = (
        f"{int((share > 1).sum())} of {share.size} runs miss (the worst error is "
        f"{float(share.max()):.2f} of that allowed)"
        for share in shares.values()
    )
    yield Claim(
        "Section 2.2",
        "Both estimators (with the errata mended) give Z to a relative ε with probability 1 - δ",
        f"A share of misses of at most δ = {runs.parameters('certified')['delta']}",
        f"On a lattice, {on_lattice}. On a chain as slow as its bound, {on_slow_chain}",
        every(verdicts),
        "With a uniform schedule and T = 1, the share of misses is at most δ for each model, "
        "estimator and ε. The slow chain fails this if its relaxation time is taken to be 1",
        "errors",
        rests_on="mathematics",
    )
