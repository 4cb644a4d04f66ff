"""The statements of Sections 3, 4 and 7 that the paper gives no figure."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from spinmill.papers.runs import Runs
from spinmill.papers.sss.claims.rows import range_claim, ratio_of_means
from spinmill.papers.sss.experiments.sections import section
from spinmill.papers.sss.figures.lines import divergences
from spinmill.papers.verdicts import Claim, Interval, bootstrap, exactly, mean

_POOLED = ("run", "draw")


def kl_loss(runs: Runs) -> Iterator[Claim]:
    """Judge Section 3.3.2."""
    loss = runs["losses"]
    yield range_claim(
        "Section 3.3.2",
        "The worst prior puts its pseudocount on a leaf of the lowest or second-lowest count.",
        paper_value="0",
        measured=exactly(float(loss.shortcut_error.max())),
        unit=" nats at most between the two",
        at_most=1e-10,
        test="On grown subtrees and random partitions, a search over every leaf agrees to 1e-10.",
    )
    for target, words in (("uniform", "a uniform target"), ("fields", "the models of Fig 8")):
        subtrees = loss.sel(target=target)
        yield range_claim(
            "Section 3.3.2",
            f"The KL divergence is about half the variance of the weights (on {words}).",
            paper_value="0.5",
            measured=bootstrap(np.median, subtrees.divergence / subtrees.variance),
            at_least=0.35,
            at_most=0.65,
            test="For subtrees grown at N = 2000 and theta = 0.05, the median ratio is within 30%"
            " of a half.",
            note="The paper derives this by expanding a logarithm, which needs every leaf's"
            " estimate to be close to its true mass. Uneven spins leave some leaves empty or nearly"
            " so, and those raise the variance more than the divergence. The remark holds on a"
            " uniform target, and the method does not rest on it: the weights stay unbiased.",
        )


def rao_blackwellisation(runs: Runs) -> Iterator[Claim]:
    """Judge what the paper says of equation 19."""
    hot = section(runs["theory"], "hot").log_weight
    yield range_claim(
        "Section 3.3.3",
        "At very high temperature, Rao-Blackwellisation gives almost perfect probabilities.",
        paper_value="near 0",
        measured=_first_over_second((hot - hot.mean(_POOLED)) ** 2),
        at_most=0.05,
        test="On SK 40 at beta 0.05, at most 5% of the variance of log q's error under counts"
        " remains.",
    )
    warm = section(runs["theory"], "warm").log_weight
    weights = np.exp(warm - warm.max())
    yield range_claim(
        "Section 6.3",
        "Rao-Blackwellisation usually reduces the weights' variance substantially.",
        paper_value="substantial",
        measured=_first_over_second((weights / weights.mean(_POOLED) - 1) ** 2),
        at_most=0.5,
        test="On SK 40 at beta 1, at most 50% of the weights' variance under counts remains.",
    )


def unbiasedness(runs: Runs) -> Iterator[Claim]:
    """Judge the statements on the mean weight."""
    bias = section(runs["theory"], "bias")
    smoothed, unsmoothed = np.exp(bias.log_weight - bias.log_z).mean("draw").values
    yield range_claim(
        "Proposition 1",
        "The importance weights are unbiased.",
        paper_value="1",
        measured=mean(smoothed),
        unit=" times Z",
        at_least=0.9,
        at_most=1.1,
        test="With 12 states a call and constant retraction, the mean weight is within 10% of Z.",
    )
    yield range_claim(
        "Section 4.1",
        "Maximum likelihood estimates of the probabilities make the weights biased.",
        paper_value="not 1",
        measured=mean(unsmoothed),
        unit=" times Z",
        at_most=0.95,
        test="In the same setting, the mean weight is at least 5% below Z.",
    )
    ground = section(runs["theory"], "ground")
    hits = ground.hits.sum("run")
    yield range_claim(
        "Section 7",
        "The weights correct a randomised optimiser's bias in counting optimal solutions.",
        paper_value="1",
        measured=mean(ground["count"] / ground.sizes["ground"]),
        unit=f" times the true {len(hits)}; {int(hits.min())} to {int(hits.max())} hits each",
        at_least=0.9,
        at_most=1.1,
        test="With perturb-and-MAP on a 4 x 4 torus, the count is within 10% of the true one.",
    )


def detailed_balance(runs: Runs) -> Iterator[Claim]:
    """Judge Proposition 2 on exact transition matrices."""
    run = runs["balance"]
    flow = (run.target * run.transition).transpose("repeat", "state", "next").values
    reverse = flow.swapaxes(1, 2)
    spins = runs.parameters("balance")["size"]
    yield range_claim(
        "Proposition 2",
        "Algorithm 2 satisfies detailed balance.",
        paper_value="0",
        measured=exactly(float(np.max(np.abs(flow - reverse) / (flow + reverse)))),
        unit=" at most between opposite flows, relative to their sum",
        at_most=1e-12,
        test=f"On {spins} spins, with a heuristic that depends on the chain's state, the exact"
        " transition matrix balances to 1e-12. Every reverse population starts from the proposal.",
        figure="mcmc",
    )


def caching(runs: Runs) -> Iterator[Claim]:
    """Judge the statements on keeping and updating the tree."""
    cached, fresh = section(runs["theory"], "flat").calls.mean("draw").values
    yield range_claim(
        "Section 7",
        "On a diffuse target, typically only the root's subtree is visited again.",
        paper_value="1",
        measured=bootstrap(lambda kept, without: without.mean() - kept.mean(), cached, fresh),
        unit=f" of {fresh.mean():.1f} calls saved",
        at_least=0.5,
        at_most=1.5,
        test="On SK 40 at beta 0.05, keeping the tree saves 0.5 to 1.5 calls a draw.",
        rests_on="counted work",
    )
    yield range_claim(
        "Section 7",
        "Keeping the tree pays when the target is highly peaked.",
        paper_value="an advantage",
        measured=_first_over_second(section(runs["theory"], "peaked").calls),
        unit=" times the calls",
        at_most=0.5,
        test="On SK 40 at beta 4, it at least halves the calls.",
        rests_on="counted work",
    )
    updating = section(runs["theory"], "updating").sortby("update_every", ascending=False)
    later_half = updating.isel(draw=slice(updating.sizes["draw"] // 2, None))
    yield range_claim(
        "Section 4.1",
        "Bayesian updating brings the estimator towards the heuristic's exact law.",
        paper_value="closer",
        measured=_first_over_second(divergences(later_half)),
        unit=" times the divergence",
        at_most=0.5,
        test="With an equilibrated heuristic, it at least halves the later draws' divergence.",
    )


def _first_over_second(values: xr.DataArray) -> Interval:
    """Return the ratio of two settings' means, by resampling whole runs."""
    first, second = values.mean("draw").values
    return bootstrap(ratio_of_means, first, second)
