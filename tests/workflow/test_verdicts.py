import numpy as np
import pytest
from scipy import stats

from spinmill.papers import verdicts
from spinmill.papers.verdicts import Interval, every, judge
from spinmill.pipeline.tally import tally, verdict_changes
from tests.oracles import SIGNIFICANCE


def test_a_verdict_needs_the_whole_interval():
    interval = Interval(2, 1, 3)
    assert judge(interval, at_least=1) == judge(interval, 0, 4) == "reproduced"
    assert judge(interval, at_least=3.1) == judge(interval, at_most=0.9) == "differs"
    assert judge(interval, at_least=1.5) == judge(interval, 1.9, 2.1) == "inconclusive"
    assert judge(Interval(np.nan, np.nan, np.nan), at_least=0) == "inconclusive"


def test_few_runs_decide_nothing():
    assert judge(verdicts.mean([9, 9, 9]), at_most=1) == "inconclusive"
    assert judge(verdicts.bootstrap(np.median, [9, 9, 9]), at_least=1) == "inconclusive"


def test_a_compound_claim_is_as_weak_as_its_weakest_part():
    assert every(["reproduced", "inconclusive"]) == every([]) == "inconclusive"
    assert every(["inconclusive", "differs"]) == "differs"


@pytest.mark.parametrize(
    ("interval", "trials"),
    [(verdicts.mean, 4000), (lambda values: verdicts.bootstrap(np.sum, values), 150)],
)
def test_intervals_cover_at_their_level(interval, trials):
    samples = np.random.default_rng(0).normal(size=(trials, 5))
    misses = sum(not found.low < 0 < found.high for found in map(interval, samples))
    assert stats.binom.sf(misses - 1, trials, 1 - verdicts.LEVEL) > SIGNIFICANCE


def test_proportions_have_the_exact_interval():
    found, known = verdicts.proportion(3, 20), stats.binomtest(3, 20).proportion_ci(0.99)
    assert (found.low, found.high) == pytest.approx(known)


def test_a_claim_must_say_what_it_rests_on():
    with pytest.raises(ValueError, match="Fig 1 must rest on"):
        verdicts.Claim("Fig 1", "It holds", "1", "1", "reproduced", "It is 1")


def row(item, verdict, rests_on="mathematics"):
    return {"paper": "p", "item": item, "claim": "c", "verdict": verdict, "rests_on": rests_on}


def test_verdicts_on_cpu_time_are_counted_apart():
    rows = [row("1", "reproduced"), row("2", "differs", "counted work")]
    counts = tally([*rows, row("3", "differs", "our CPU time")])
    assert counts.headline() == (
        "Of 2 claims that rest on mathematics or counted work, 1 is reproduced, 1 differs and 0 "
        "are inconclusive."
    )
    assert counts.timings_line().startswith("Of 1 claim that rests on our CPU time, 0 are")


def test_a_verdict_that_is_not_the_published_one_is_found():
    published = [row("1", "reproduced"), row("2", "reproduced")]
    ours = [row("1", "reproduced"), row("2", "differs"), row("3", "reproduced")]
    assert verdict_changes(ours, published) == [(ours[1], "reproduced"), (ours[2], None)]
