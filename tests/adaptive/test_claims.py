"""A control for every row of the claims: a broken variant or a wrong value changes its verdict."""

import numpy as np
import pytest
import xarray as xr

from spinmill.adaptive import tpa
from spinmill.adaptive.bounds import ModelBounds, RelaxationBound
from spinmill.papers.adaptive.claims import costs, errors, theory
from spinmill.papers.adaptive.experiments import theory as theory_experiments
from tests.controls import stored_runs, verdicts

# The rows look for the paper's lattices by name. Any small one serves to test a row.
SMALL = {f"lattice{side}": {"side": 2, "beta": 0.05} for side in (2, 3, 4, 6)}
EPSILONS = [0.1, 0.075, 0.05, 0.025]
SLOW_CHAIN = {"size": 1000, "runs": 80}
ONE_VOTER = {"true_weights": [0.2], "false_weights": [-0.8]}
THRESHOLD = {"loosenings": [32, 1024], "repeats": 6, "setup": ONE_VOTER}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    experiments = {
        "adaptive": {"models": SMALL, "epsilons": EPSILONS, "repeats": 12},
        "baseline": {"models": SMALL, "over": {"epsilon": EPSILONS}, "schedules": 12},
        "random_voting": {"repeats": 55, "voters": 1, "epsilon": 0.25},
        "looseness": {"epsilon": 0.1, "loosenings": [1, 4], "repeats": 6},
        "precision": {"over": {"epsilon": [0.1]}},
        "precision_limit": {"over": {"epsilon": [0.05]}, "runs": 100},
        "spike": {"runs": 20},
        "certified": {"over": {"epsilon": [0.4]}, "runs": 20},
        "slow_chain": {"size": 20, "runs": 20},
        "trace_variances": {},
        "relative_ranges": {"over": {"model": ["lattice2"], "beta": [0.3]}},
    }
    return stored_runs(tmp_path_factory.mktemp("runs"), "adaptive", experiments)


def scaled(runs, name, variable, factor, **where):
    """The runs with one variable multiplied, in the cells that `where` selects."""
    run = runs[name].copy(deep=True)
    run[variable].loc[where] = run[variable].loc[where] * factor
    return runs.with_run(name, run)


def every_verdict(claims, runs):
    return [claim.verdict for claim in claims(runs)]


def test_fewer_steps_than_the_baseline_fails_if_one_estimator_is_dear_at_one_point(runs):
    assert every_verdict(costs.against_baseline, runs) == ["reproduced"] * 7
    wrong = scaled(runs, "adaptive", "paper_steps", 1e3, estimator="superchain", epsilon=0.025)
    wrong = scaled(wrong, "random_voting", "paper_steps", 1e3, estimator="parallel", model_seed=1)
    assert every_verdict(costs.against_baseline, wrong) == ["differs"] * 7


def test_trace_averaging_fails_at_an_epsilon_too_coarse_for_it_to_pay(runs):
    assert verdicts(costs.between_variants, runs)["Fig 2b"] == ["differs"]
    paying = scaled(runs, "adaptive", "paper_steps", 3, averaging="none")
    assert verdicts(costs.between_variants, paying)["Fig 2b"] == ["reproduced"]


@pytest.mark.parametrize(
    ("dear", "verdict"), [("parallel", "reproduced"), ("superchain", "differs")]
)
def test_both_rows_on_result_3_follow_whichever_estimator_is_made_dear(runs, dear, verdict):
    changed = scaled(runs, "adaptive", "paper_steps", 2, averaging="none", estimator=dear)
    changed = scaled(changed, "random_voting", "paper_steps", 10, estimator=dear)
    assert verdicts(costs.between_variants, changed)["Section 3, result 3"] == [verdict] * 2


def test_loose_bound_rows_fail_for_an_estimator_that_pays_for_the_bound_in_full(runs):
    at_loosest = {"loosening": 4, "estimator": "superchain"}
    wrong = scaled(runs, "looseness", "steps", 2, **at_loosest)
    wrong = scaled(wrong, "looseness", "computed_steps", 4, **at_loosest)
    assert every_verdict(costs.loose_bounds, wrong) == ["differs"] * 2
    right = scaled(runs, "looseness", "steps", 2, loosening=4, estimator="kolmogorov")
    right = scaled(right, "looseness", "computed_steps", 1 / 4, loosening=4)
    assert every_verdict(costs.loose_bounds, right) == ["reproduced"] * 2


@pytest.mark.parametrize(("factor", "verdict"), [(50, "reproduced"), (0.02, "differs")])
def test_precision_row_follows_the_baselines_error(runs, factor, verdict):
    changed = scaled(runs, "precision_limit", "error", factor, estimator="kolmogorov")
    assert every_verdict(errors.precision, changed) == [verdict]


def test_theorem_2_2_fails_as_printed_and_holds_with_the_last_stage_mended(runs):
    assert every_verdict(errors.theorem_2_2, runs) == ["differs"]
    mended = runs["spike"].assign_coords(mode=["certified", "paper"])
    assert every_verdict(errors.theorem_2_2, runs.with_run("spike", mended)) == ["reproduced"]


def test_guarantee_fails_with_the_relaxation_time_forced_to_one(runs, tmp_path, monkeypatch):
    assert every_verdict(errors.guarantees, runs) == ["reproduced"]
    monkeypatch.setattr(ModelBounds, "relaxation_time", lambda *_: RelaxationBound("wrong", 1.0))
    broken = stored_runs(tmp_path, "adaptive", {"slow_chain": SLOW_CHAIN})["slow_chain"]
    assert every_verdict(errors.guarantees, runs.with_run("slow_chain", broken)) == ["differs"]


def test_lemma_2_1_fails_for_sums_over_a_trace_and_for_traces_that_gain_nothing(runs):
    assert every_verdict(theory.lemma_2_1, runs) == ["reproduced"]
    run = runs["trace_variances"]
    sums = run["relative_trace_variance"] * run["trace_length"]
    no_gain = xr.ones_like(sums) * run["relative_variance"]
    for wrong in (sums, no_gain):
        changed = runs.with_run("trace_variances", run.assign(relative_trace_variance=wrong))
        assert every_verdict(theory.lemma_2_1, changed) == ["differs"]


def test_lemma_2_3_fails_if_tpa_keeps_too_few_points(tmp_path, monkeypatch):
    settings = {"interval_lengths": {"schedules": 30, "setup": {"side": 2, "beta": 1.5}}}
    right = stored_runs(tmp_path, "adaptive", settings)
    assert every_verdict(theory.lemma_2_3, right) == ["reproduced"]
    # Each drop is a sum of 64 exponentials, so its deviation is an eighth of its mean.
    assert abs(right["interval_lengths"]["log_z_drop"].mean() - 1) < 5 / 8 / np.sqrt(30)
    all_points = tpa.tpa_points

    def a_sixth(*arguments):
        pooled = all_points(*arguments)
        return pooled._replace(betas=pooled.betas[::6])

    monkeypatch.setattr(tpa, "tpa_points", a_sixth)
    broken = stored_runs(tmp_path, "adaptive", settings)
    assert every_verdict(theory.lemma_2_3, broken) == ["differs"]


def test_lemma_2_5_fails_with_a_constant_in_the_energy_and_alpha_as_printed(runs):
    assert every_verdict(theory.lemma_2_5, runs) == ["reproduced"]
    run = runs["relative_ranges"]
    # Adding 100 to H changes nothing but alpha_1, by exp(-100 Delta_max / 2) with Delta_max > 0.03.
    printed = run.assign(printed_alpha=1 / (run["printed_alpha"] * np.exp(-1.5)))
    assert every_verdict(theory.lemma_2_5, runs.with_run("relative_ranges", printed)) == ["differs"]


def test_corollary_2_6_fails_if_the_threshold_ignores_the_bound(tmp_path, monkeypatch):
    def verdict():
        found = stored_runs(tmp_path, "adaptive", {"threshold": THRESHOLD})
        return every_verdict(theory.corollary_2_6, found)

    assert verdict() == ["reproduced"]
    monkeypatch.setattr(theory_experiments, "epsilon_0", lambda *_: 0.3)
    assert verdict() == ["differs"]
