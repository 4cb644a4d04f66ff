"""The paper's statements about steps. The authors' values are from their stored results."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from spinmill.papers.runs import Runs
from spinmill.papers.verdicts import FEWEST_RUNS, Claim, bootstrap, every, judge, mean, proportion

# Each curve's place, figure, model, and the authors' steps: baseline, Parallel, SuperChain.
_CURVES = {
    "lattice2": ("Fig 1a", "fig01", "2x2 lattice", "1.52e11, 3.77e7 and 1.76e7 at ε = 0.0005"),
    "lattice3": ("Fig 1b", "fig01", "3x3 lattice", "5.86e11, 5.71e7 and 3.35e7 at ε = 0.0005"),
    "lattice4": ("Appendix A.6", "figA6", "4x4 lattice", "2.40e10, 8.53e7 and 5.79e7 at ε = 0.005"),
    "lattice6": ("Appendix A.6", "figA6", "6x6 lattice", "4.64e10, 5.32e7 and 4.11e7 at ε = 0.005"),
    "voting": ("Fig 2a", "fig02", "voting model", "9.00e10, 9.80e7 and 4.11e7 at ε = 0.0005"),
}
_ADAPTIVE = ["parallel", "superchain"]
_ZOOM = 4  # epsilons in the authors' Fig 2b
_COARSE = 0.1  # the epsilon from which the growth of the advantage is measured


def against_baseline(runs: Runs) -> Iterator[Claim]:
    """The adaptive estimators take fewer steps than the baseline, the more so as ε shrinks."""
    growths = []
    for model, (item, figure, name, theirs) in _CURVES.items():
        baseline = _curve(runs["baseline"], model)
        adaptive = _curve(runs["adaptive"].sel(averaging="trace"), model)
        least = bootstrap(lambda *steps: _advantage(*steps).min(), baseline, adaptive)
        ends = [0, max(1, int(np.abs(baseline["epsilon"].values - _COARSE).argmin()))]
        growths.append(bootstrap(_growth_of_advantage, baseline[:, ends], adaptive[:, ends]))
        steps = (float(baseline[:, 0].mean()), *adaptive[:, 0].mean("repeat").values)
        yield Claim(
            item,
            f"On the {name} both adaptive estimators take fewer steps than the baseline",
            f"Baseline, Parallel and SuperChain: {theirs}",
            "{:.3g}, {:.3g} and {:.3g}".format(*steps)
            + f" at ε = {baseline['epsilon'].values[0]:g}; at any ε, at least {least} times fewer",
            judge(least, at_least=1),
            "At every ε the baseline's mean steps exceed each adaptive estimator's, as the authors "
            "count steps",
            figure,
            rests_on="counted work",
        )
    yield _random_models(runs["random_voting"], runs.parameters("random_voting")["beta"])
    least_growth = min(growths, key=lambda growth: growth.value)
    coarse = float(baseline["epsilon"][ends[1]])
    yield Claim(
        "Abstract",
        "The advantage over the baseline is greatest at high precision",
        "From ε = 0.1 to the smallest, it grows 33-fold (4x4) to 1040-fold (3x3)",
        f"From ε = {coarse:g} to the smallest, by a factor between "
        f"{least_growth} and {max(growth.value for growth in growths):.0f}",
        every(judge(growth, at_least=1) for growth in growths),
        f"On every model the advantage at the smallest ε exceeds that at ε = {coarse:g}",
        "fig01",
        rests_on="counted work",
    )


def _curve(run: xr.Dataset, model: str) -> xr.DataArray:
    """Steps in the shape (repeat, epsilon, ...), from the smallest epsilon up."""
    steps = run["paper_steps"].sel(model=model).dropna("epsilon")
    return steps.sortby("epsilon").transpose("repeat", "epsilon", ...)


def _advantage(baseline: Any, adaptive: Any) -> Any:
    """The baseline's mean steps over those of the dearer adaptive estimator, at each point."""
    return baseline.mean(axis=0) / adaptive.mean(axis=0).max(axis=-1)


def _growth_of_advantage(baseline: Any, adaptive: Any) -> float:
    advantage = _advantage(baseline, adaptive)
    return advantage[0] / advantage[-1]


def _random_models(run: xr.Dataset, beta: float) -> Claim:
    steps = run["paper_steps"].transpose("repeat", "model_seed", "estimator")
    samples = steps.sel(estimator="kolmogorov"), steps.sel(estimator=_ADAPTIVE)
    least = bootstrap(lambda *steps: _advantage(*steps).min(), *samples)
    return Claim(
        "Fig 2c",
        "On random voting models both adaptive estimators take fewer steps than the baseline",
        "At least 27 times fewer",
        f"At least {least} times fewer, over {run.sizes['model_seed']} models. All have "
        f"β = {beta:g}, as in the authors' stored results, though the caption has β random",
        judge(least, at_least=1),
        "On every model the baseline's mean steps exceed each adaptive estimator's, as the authors "
        "count steps",
        "fig02",
        rests_on="counted work",
    )


def between_variants(runs: Runs) -> Iterator[Claim]:
    """Trace averaging against T = 1, and SuperChain against Parallel."""
    steps = runs["adaptive"]["paper_steps"].sel(model="voting").sortby("epsilon")
    all_savings = steps.sel(averaging="none") / steps.sel(averaging="trace")
    savings = all_savings.isel(epsilon=0)
    parallel, superchain = (mean(savings.sel(estimator=method)) for method in _ADAPTIVE)
    yield Claim(
        "Fig 2b",
        "Once ε is small enough, trace averaging saves steps in both estimators",
        "At ε = 0.0005, T = 1 costs 1.76 (Parallel) and 1.32 (SuperChain) times as much",
        f"At ε = {float(savings['epsilon']):g}, {parallel} and {superchain} times",
        every(judge(saving, at_least=1) for saving in (parallel, superchain)),
        "At the smallest ε, T = 1 takes more steps than trace averaging",
        "fig02",
        rests_on="counted work",
    )
    zoom = all_savings.isel(epsilon=slice(_ZOOM))
    lead = mean((zoom.sel(estimator="parallel") / zoom.sel(estimator="superchain")).mean("epsilon"))
    yield Claim(
        "Section 3, result 3",
        "As ε shrinks, the trace variance term takes over sooner in Parallel than in SuperChain",
        "Trace averaging pays from ε = 0.005 in Parallel, and from 0.001 in SuperChain",
        f"From ε = {float(zoom['epsilon'][-1]):g} down, the ratio of T = 1 to trace averaging is "
        f"{lead} times as large in Parallel",
        judge(lead, at_least=1),
        f"Averaged over the {_ZOOM} smallest ε, that ratio is larger in Parallel",
        "fig02",
        rests_on="counted work",
    )
    yield _superchain_wins(runs["random_voting"]["paper_steps"], steps.sel(averaging="trace"))


def _superchain_wins(steps: xr.DataArray, curve: xr.DataArray) -> Claim:
    finest = curve.isel(epsilon=0).mean("repeat")
    at_finest = float(finest.sel(estimator="superchain") / finest.sel(estimator="parallel"))
    ratios = steps.sel(estimator="superchain") / steps.sel(estimator="parallel")
    dearer = proportion(int((ratios > 1).sum()), ratios.size)
    return Claim(
        "Section 3, result 3",
        "SuperChain takes fewer steps than Parallel in all the experiments",
        "Always, by the text; SuperChain is dearer on 11 of the 18 stored models of Fig 2c",
        f"Dearer in {dearer:.0%} of the runs of Fig 2c, and {float(ratios.mean()):.2f} times "
        f"Parallel's steps on average; {at_finest:.2f} times at the smallest ε of Fig 2a",
        judge(dearer, at_most=0.05) if ratios.size >= FEWEST_RUNS else "inconclusive",
        "SuperChain is dearer in at most 5% of the runs of Fig 2c",
        "fig02",
        "At this ε the range of the observable sets the cost, and SuperChain's product has the "
        "wider range; the stopping rule gives the same order with exact means. The authors did "
        "not store their models, but their stored results and their own plot also show SuperChain "
        "dearer on many, although their Parallel asks each factor for more precision than it "
        "needs.",
        rests_on="counted work",
    )


def loose_bounds(runs: Runs) -> Iterator[Claim]:
    """What a loose bound on the relaxation time costs."""
    run = runs["looseness"].sortby("loosening")
    factors = run["loosening"].values
    growth = run["steps"].isel(loosening=-1) / run["steps"].isel(loosening=0)
    shares = [mean(growth.sel(estimator=m) / growth.sel(estimator="kolmogorov")) for m in _ADAPTIVE]
    yield Claim(
        "Abstract",
        "The adaptive estimators are less sensitive than the baseline to a loose mixing bound",
        "Not measured",
        f"With a bound {factors[-1] / factors[0]:g} times looser their steps grow {shares[0]:.2f} "
        f"(Parallel) and {shares[1]:.2f} (SuperChain) times as much as the baseline's",
        every(judge(share, at_most=1) for share in shares),
        "From the tightest bound to the loosest, their steps grow less than the baseline's",
        "looseness",
        rests_on="counted work",
    )
    limit = run["computed_steps"].sortby("epsilon").isel(epsilon=0, loosening=[-2, -1])
    rise = xr.ufuncs.log(limit.isel(loosening=1) / limit.isel(loosening=0))
    powers = [mean(rise.sel(estimator=m) / np.log(factors[-1] / factors[-2])) for m in _ADAPTIVE]
    yield Claim(
        "Table 1",
        "For small enough ε, the steps of both adaptive estimators depend on true relaxation "
        "times, not on their bounds",
        "Steps grow as the bound to the power 0, and the baseline's to the power 1",
        f"Powers {powers[0]:.2f} (Parallel) and {powers[1]:.2f} (SuperChain) at "
        f"ε = {float(limit['epsilon']):g}, computed from exact moments",
        every(judge(power, at_most=0.25) for power in powers),
        "Between the two loosest bounds each power is at most 0.25",
        "looseness",
        rests_on="counted work",
    )
