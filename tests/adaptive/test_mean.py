import math

import numpy as np
import pytest

from spinmill.adaptive import mean as _mean
from spinmill.adaptive.mean import StoppingRule, rel_mean_est
from spinmill.papers.adaptive.experiments.errors import spike

# Relaxation time 10 (so Lambda = 0.9), log(1/pi_min) 5, range [0.5, 1], epsilon 0.01, delta 0.1.
SETTINGS = (10.0, 5.0, math.log(0.5), 0.01, 0.1)


class ScriptedPair:
    """Chains that always show the same moments."""

    def __init__(self, mean, variance):
        self.moments, self.requests, self.steps = (mean, variance), [], 0

    def burn_in(self, steps):
        self.requests.append(steps)

    def extend(self, blocks, block):
        self.requests.append((blocks, block))
        self.steps = 2 * (self.requests[0] + blocks * block)
        return self.moments


def test_constants_of_the_certified_rule():
    rule = StoppingRule(*SETTINGS, trace_averaging=True)
    # T = ceil(0.3466 * 19); I = ceil(log(97.04) / log(1.1)); burn-in = ceil(10 * (5 + 4.605)).
    assert (rule.trace_length, rule.stages, rule.burn_in, rule.traces_per_sample) == (7, 49, 97, 2)
    # lambda = 0.9**7 = 0.478297, L = log(3 * 49 * 1.0201 / 0.1) = 7.312918, alpha = 1046.454.
    assert rule.sample_sizes[:3].tolist() == [1152, 1267, 1393]
    # At n = 2000: K = 0.00700870, u = 0.0452426, e = 0.0566943.
    assert rule.interval(0.8, 0.01, 2000) == pytest.approx((0.7433057, 0.8566943), abs=1e-6)
    assert rule.interval(0.52, 0.01, 2000)[0] == 0.5


def test_constants_of_the_papers_rule_and_without_traces():
    paper, plain = (
        StoppingRule(*SETTINGS, trace_averaging=True, certified=False),
        StoppingRule(*SETTINGS),
    )
    assert (paper.trace_length, paper.burn_in, paper.traces_per_sample, paper.sample_sizes[0]) == (
        7,
        50,
        1,
        1148,
    )
    # Without traces lambda is 0.9, which makes alpha 7016.745.
    assert (plain.trace_length, plain.traces_per_sample, plain.sample_sizes[0]) == (1, 1, 7719)


def test_stages_double_their_blocks_and_stop_at_the_first_narrow_interval():
    rule, pair = StoppingRule(*SETTINGS, trace_averaging=True), ScriptedPair(0.8, 0.01)
    *_, mean = rel_mean_est(pair, rule)
    assert pair.requests[:3] == [97, (2304, 7), (2534, 7)]
    before, last = (
        rule.interval(0.8, 0.01, blocks / 2)[1] - 0.8 for blocks, _ in pair.requests[-2:]
    )
    assert last <= 0.008 < before
    assert mean.done
    assert mean.value == pytest.approx(0.8)
    assert pair.steps == rule.expected_steps(0.8, 0.01) == 2 * (97 + mean.paper_steps)


def test_each_stage_foretells_the_steps_of_the_next():
    rule, pair = StoppingRule(*SETTINGS), ScriptedPair(0.8, 0.01)
    stages = [(pair.steps, mean.steps_after_next_stage) for mean in rel_mean_est(pair, rule)]
    executed, foretold = zip(*stages, strict=True)
    assert foretold == (*executed[1:], math.inf)
    assert pair.steps == rule.expected_steps(0.8, 0.01)


@pytest.mark.parametrize("epsilon", [0.001, 0.05, 0.29])
@pytest.mark.parametrize("floor", [0.01, 0.5, 0.96])
def test_last_stage_is_large_enough_for_hoeffding(epsilon, floor):
    rule = StoppingRule(10.0, 5.0, math.log(floor), epsilon, 0.1)
    # The mean of both chains, 2n steps with (1 - Lambda) / (1 + Lambda) = 1/19, is at least floor.
    exponent = 2 * 2 * rule.sample_sizes[-1] / 19 * (epsilon * floor / (1 - floor)) ** 2
    assert exponent >= math.log(3 * rule.stages * 1.0201 / 0.1)


def test_an_epsilon_beyond_the_proof_is_rejected():
    with pytest.raises(ValueError, match="epsilon"):
        StoppingRule(10.0, 5.0, -1.0, 0.3, 0.1)


@pytest.mark.parametrize("height", [0.04, 1.0])
def test_no_misses_on_a_function_that_is_flat_but_for_one_state(height):
    errors = abs(spike(np.random.default_rng(0), 10, height, 0.01, 0.25, 20)["error"])
    assert errors.sel(mode="certified").max() <= 0.01
    # The taller spike lets the paper's rule finish too, but only if it has stages enough.
    assert (errors.sel(mode="paper").max() <= 0.01) == (height == 1)


@pytest.mark.parametrize("growth", [1.1, 2])
def test_the_printed_rule_misses_even_when_the_chains_show_the_exact_mean(growth, monkeypatch):
    # With a ratio of 2 the printed number of stages is right, so the midpoint alone is at fault.
    monkeypatch.setattr(_mean, "GEOMETRIC_RATIO", growth)
    exact = (1 + 0.04 / 1024) / 1.04
    for certified in (False, True):
        rule = StoppingRule(10.0, 7.0, -math.log(1.04), 0.01, 0.25, True, certified)
        *_, mean = rel_mean_est(ScriptedPair(exact, 0.0), rule)
        assert (abs(1 - exact / mean.value) <= 0.01) == certified
