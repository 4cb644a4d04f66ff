"""The paper's lemmas and its corollary."""

import math
from collections.abc import Iterator

import numpy as np

from spinmill.papers.runs import Runs
from spinmill.papers.verdicts import Claim, every, exactly, judge, mean, proportion

_ROUNDING = 1e-9  # Lemma 2.1 is an equality for a trace of one step
# The constant hidden in equation 4. With no negative eigenvalue, a trace of one relaxation time has
# at least 1/e of the variance for each step that a long trace has.
_TRACE_CONSTANT = math.e
_LARGEST_POWER = 0.25  # a logarithmic factor stays below it, and a range term would have 1


def lemma_2_1(runs: Runs) -> Iterator[Claim]:
    """Averaging over a trace never adds variance, and long traces divide it by their length."""
    run = runs["trace_variances"]
    against_one_step = float((run["relative_trace_variance"] / run["relative_variance"]).max())
    per_step = run["relative_trace_variance"] * run["trace_length"]
    long_traces = per_step.where(run["multiple"] >= 1, drop=True).sortby("multiple")
    constant = float((long_traces / long_traces.isel(multiple=0)).max())
    yield Claim(
        "Lemma 2.1",
        "The relative trace variance is at most the relative variance, and beyond the relaxation "
        "time it falls in proportion to the trace's length",
        "A ratio of at most 1 (equation 3), and a bounded constant (equation 4)",
        f"The largest ratio is {against_one_step:.3f} and the largest constant {constant:.2f}, "
        f"from the exact spectra of {run.sizes['model']} models",
        every(
            [
                judge(exactly(against_one_step), at_most=1 + _ROUNDING),
                judge(exactly(constant), at_most=_TRACE_CONSTANT),
            ]
        ),
        "For f and g on each model the ratio is at most 1, and the constant at most e",
        rests_on="mathematics",
    )


def lemma_2_3(runs: Runs) -> Iterator[Claim]:
    """TPA's intervals are short."""
    run = runs["interval_lengths"]
    d = float(run["thinning"])
    count = run.sizes["repeat"]
    # Each bound is tested at the epsilon, in units of d/k, at which it gives a chance of a half.
    long_drops = int((run["log_z_drop"] > -math.log(1 - 0.5 ** (1 / d))).sum())
    long_lengths = int((run["scaled_length"] >= math.log(2 * d)).sum())
    yield Claim(
        "Lemma 2.3",
        "Between consecutive points of TPA(k, d), log Z and β are unlikely to change much",
        "At the ε chosen, each of the two changes is larger with probability at most 0.5",
        f"Larger in {long_drops} and {long_lengths} of {count} schedules; log Z falls by "
        f"{mean(run['log_z_drop']):.2f} times d/k on average",
        every(judge(proportion(each, count), at_most=0.5) for each in (long_drops, long_lengths)),
        "At the ε where each bound is 0.5 (about 4.5 d/k and 4.9 d/k), the share of longer "
        "intervals is at most that",
        rests_on="mathematics",
    )


def lemma_2_5(runs: Runs) -> Iterator[Claim]:
    """The relative ranges of F and G are bounded."""
    run = runs["relative_ranges"]
    over_root = run["relative_range"] / run["root"]
    mended = float((over_root * run["printed_alpha"]).max())
    printed = float((over_root / run["printed_alpha"]).max())
    yield Claim(
        "Lemma 2.5",
        "The relative ranges of F and G obey the lemma's bounds, once Q and α₁ are both read as "
        "their reciprocals",
        "Range over bound is at most 1",
        f"At most {mended:.3f} over {run['printed_alpha'].size} schedules, by exact sums; up to "
        f"{printed:.2f} with α₁ as printed",
        judge(exactly(mended), at_most=1),
        "On every model, β and schedule, both relative ranges are within their bounds",
        rests_on="mathematics",
    )


def corollary_2_6(runs: Runs) -> Iterator[Claim]:
    """At the corollary's threshold, the bound T has left SuperChain's cost."""
    run = runs["threshold"].sortby("loosening")
    scaled = run["steps"] * run["epsilon_0"] ** 2 / run["true_relaxation_time"]
    # With a tight bound epsilon_0 exceeds the range of F and G, and the first stage always ends the
    # run. The cost rises from there to its limit, so only the loosest bounds can show a power.
    loosening = float(run["loosening"][-1] / run["loosening"][-2])
    growth = scaled.isel(loosening=-1) / scaled.isel(loosening=-2)
    multiples = ", ".join(f"{each:.0f}" for each in scaled.mean("repeat").values)
    factors = ", ".join(f"{each:g}" for each in run["loosening"].values)
    power = mean(np.log(growth.values) / math.log(loosening))
    yield Claim(
        "Corollary 2.6",
        "At ε = ε₀, SuperChain's steps times ε² are of the order of the product chain's true "
        "relaxation time, however loose its bound T",
        "They grow as T to the power 0, logarithms aside",
        f"Power {power:.2f}, computed from exact moments. They are {multiples} times that "
        f"relaxation time with the paper's bound multiplied by {factors}",
        judge(power, at_most=_LARGEST_POWER),
        f"Between the two loosest bounds the power is at most {_LARGEST_POWER}",
        rests_on="counted work",
    )
