"""The statements of Sections 3, 4 and 7 and of the appendix that need random runs."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from spinmill.papers.runs import Runs
from spinmill.papers.sss.claims.rows import claim, of_draws, ratio
from spinmill.papers.sss.experiments.sections import section
from spinmill.papers.sss.figures.lines import divergences, pooled
from spinmill.papers.verdicts import Claim, Interval, bootstrap, exactly, mean

_OUR_TEST = "The paper states this without an experiment; the model and settings are our choice."
_POOLED = ("run", "draw")


def _run_ratio(values: xr.DataArray, above: int, below: int) -> Interval:
    """The ratio of two settings' means, by resampling whole runs."""
    runs = values.mean("draw").values
    return bootstrap(lambda first, second: first.mean() / second.mean(), runs[above], runs[below])


def estimators(runs: Runs) -> Iterator[Claim]:
    loss = section(runs["theory"], "loss")
    yield claim(
        "Section 3.3.2",
        "The worst prior puts its pseudocount on a leaf of the lowest or second-lowest count.",
        "0",
        exactly(float(loss.shortcut_error.max())),
        (None, 1e-10),
        "On random partitions, a search over every leaf gives the same loss to 1e-10.",
        note=_OUR_TEST,
        suffix=" nats at most between the two",
    )
    yield claim(
        "Section 3.3.2",
        "The KL divergence is about half the variance of the importance weights.",
        "0.5",
        ratio(loss.divergence.values, loss.variance.values),
        (0.35, 0.65),
        "For one subtree at N = 2000 and theta = 0.05, the ratio is within 30% of a half.",
        note=_OUR_TEST,
    )
    hot, warm = (section(runs["theory"], name).log_weight for name in ("hot", "warm"))
    yield claim(
        "Section 3.3.3",
        "At very high temperature, Rao-Blackwellisation gives almost perfect probabilities.",
        "near 0",
        _run_ratio((hot - hot.mean(_POOLED)) ** 2, 0, 1),
        (None, 0.05),
        "On SK 40 at beta 0.05, at most 5% of the variance of log q's error under counts remains.",
        note=_OUR_TEST,
    )
    weights = np.exp(warm - warm.max())
    yield claim(
        "Section 6.3",
        "Rao-Blackwellisation usually reduces the weights' variance substantially.",
        "substantial",
        _run_ratio((weights / weights.mean(_POOLED) - 1) ** 2, 0, 1),
        (None, 0.5),
        "On SK 40 at beta 1, at most 50% of the weights' variance under counts remains.",
        note=_OUR_TEST,
    )


def correctness(runs: Runs) -> Iterator[Claim]:
    bias = section(runs["theory"], "bias")
    smoothed, plain = np.exp(bias.log_weight - bias.log_z).mean("draw").values
    yield claim(
        "Proposition 1",
        "The importance weights are unbiased.",
        "1",
        mean(smoothed),
        (0.9, 1.1),
        "With 12 states a call and constant retraction, the mean weight is within 10% of Z.",
        note=_OUR_TEST,
        suffix=" times Z",
    )
    yield claim(
        "Section 4.1",
        "Maximum likelihood estimates of the probabilities make the weights biased.",
        "not 1",
        mean(plain),
        (None, 1),
        "In the same setting, the mean weight is below Z.",
        note=_OUR_TEST,
        suffix=" times Z",
    )
    chains = runs["mcmc"]
    spins = chains.sizes["state"].bit_length() - 1
    errors = (chains.visited - chains.exact).transpose("repeat", "heuristic", "state").values
    alone = float(abs((chains.proposed - chains.exact).mean("repeat")).sum("state").min()) / 2
    yield claim(
        "Proposition 2",
        "Algorithm 2 satisfies detailed balance, so it converges to the target.",
        "0",
        bootstrap(lambda some: abs(some.mean(axis=0)).sum(axis=1).max() / 2, errors),
        (None, 0.1),
        f"On {spins} spins, each heuristic's visits are within a total variation of 0.1 of it.",
        "mcmc",
        _OUR_TEST,
        f"; the proposals alone are {alone:.2f} or more away",
    )
    ground = section(runs["theory"], "ground")
    hits = ground.hits.sum("run")
    yield claim(
        "Section 7",
        "The weights correct a randomised optimiser's bias in counting optimal solutions.",
        "1",
        mean(ground["count"] / ground.sizes["ground"]),
        (0.85, 1.15),
        "With perturb-and-MAP on a 4 x 4 torus, the count is within 15% of the true one.",
        note=_OUR_TEST,
        suffix=f" times the true {len(hits)}; {int(hits.min())} to {int(hits.max())} hits each",
    )


def caching(runs: Runs) -> Iterator[Claim]:
    flat, peaked = (section(runs["theory"], name).calls for name in ("flat", "peaked"))
    cached, fresh = flat.mean("draw").values
    yield claim(
        "Section 7",
        "On a diffuse target, typically only the root's subtree is visited again.",
        "1",
        bootstrap(lambda with_tree, without: without.mean() - with_tree.mean(), cached, fresh),
        (0.5, 1.5),
        "On SK 40 at beta 0.05, keeping the tree saves 0.5 to 1.5 calls a draw.",
        note=_OUR_TEST,
        suffix=f" of {fresh.mean():.1f} calls saved",
    )
    yield claim(
        "Section 7",
        "Keeping the tree pays when the target is highly peaked.",
        "an advantage",
        _run_ratio(peaked, 0, 1),
        (None, 0.5),
        "On SK 40 at beta 4, it at least halves the calls.",
        note=_OUR_TEST,
        suffix=" times the calls",
    )
    updating = section(runs["theory"], "updating")
    late = divergences(updating).isel(draw=slice(updating.sizes["draw"] // 2, None))
    yield claim(
        "Section 4.1",
        "Bayesian updating brings the estimator towards the heuristic's exact law.",
        "closer",
        _run_ratio(late, 1, 0),
        (None, 1),
        "With an equilibrated heuristic, the later draws' divergence is lower with updating.",
        note=_OUR_TEST,
        suffix=" times the divergence",
    )


def scaling(runs: Runs) -> Iterator[Claim]:
    run = runs["scaling"].isel(size=[-2, -1])
    small, large = run["size"].values
    growth = large / small
    cases = (
        (
            False,
            "calls",
            "With N and theta fixed, the calls grow in proportion to m.",
            growth,
            1.25,
        ),
        (
            False,
            "loss",
            "With N and theta fixed, the divergence grows in proportion to m.",
            growth,
            1.5,
        ),
        (
            True,
            "calls",
            "With N and 1/theta in proportion to m, so are the calls.",
            growth,
            1.25,
        ),
        (
            True,
            "loss",
            "With N and 1/theta in proportion to m, the divergence stays level.",
            1,
            1.5,
        ),
    )
    measures = {"calls": run.calls, "loss": run.divergence}
    for scaled, measure, statement, factor, margin in cases:
        before, after = measures[measure].sel(scaled=scaled).transpose("size", "draw").values
        yield claim(
            "Appendix 9.2",
            statement,
            f"{factor:g}",
            ratio(after, before),
            (factor / margin, factor * margin),
            f"From {small} to {large} free spins, the factor is within {margin} times that value.",
            "scaling",
            _OUR_TEST,
        )
    weights = np.exp(run.log_weight.isel(size=-1) - large * np.log(2))
    fixed, scaled_up = (pooled(weights.sel(scaled=scaled)) for scaled in (False, True))
    yield claim(
        "Section 6.3",
        "A larger N with a smaller theta lowers the weights' variance.",
        "lower",
        of_draws(lambda first, second: first.var() / second.var(), scaled_up, fixed),
        (None, 1),
        f"On {large} free spins, the weights' variance falls when both are scaled.",
        "scaling",
        _OUR_TEST,
        " times the variance",
    )
