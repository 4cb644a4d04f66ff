"""Every row of the paper's claims has a control, for which its own test says `differs`."""

import numpy as np
import pytest

from spinmill.papers import verdicts
from spinmill.papers.catalogue import function_named
from spinmill.papers.pns import PAPER
from spinmill.papers.pns.experiments import qubo
from spinmill.papers.pns.figures.measures import PNS
from spinmill.pns import Method
from tests.controls import stored_runs

pytestmark = pytest.mark.xdist_group("pns_claims")

SEEDS = {"instance_seed": list(range(8))}
EXPERIMENTS = {
    "triangle": {"samples": 100_000, "repeats": 8},
    "cube": {"repeats": 8},
    "qubo": {"sizes": [100 * 2**k for k in range(6)], "repeats": 5, "timed_samples": 16},
    "ensemble": {"over": SEEDS},
    "vote": {"over": {"instance_seed": list(range(20))}, "sizes": [100]},
    "growth": {"over": SEEDS},
    "hybrids": {"over": SEEDS},
    "lanes": {"over": {"size": [512]}, "runs": 5},
    "donut": {"repeats": 5},
    "flat": {"repeats": 5},
    "selection": {"repeats": 5},
}
DONUT_PNS = "gaussian-50-1000"


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    return stored_runs(tmp_path_factory.mktemp("pns"), "pns", EXPERIMENTS)


@pytest.fixture(autouse=True)
def few_resamples(monkeypatch):
    monkeypatch.setattr(verdicts, "_RESAMPLES", 100)


def rows(runs, experiment=None):
    groups = [group for group in PAPER.claims if experiment in (None, *group.runs)]
    for group in groups:
        yield from function_named(f"spinmill.papers.pns.claims.{group.function}")(runs)


def verdict(runs, experiment, words):
    return next(row.verdict for row in rows(runs, experiment) if words in row.claim)


def scaled(variable, factor, **where):
    """A control in which some of a variable's values are wrong by a factor."""

    def change(run):
        values = run[variable].astype(float)
        values.loc[where] *= factor
        return run.assign({variable: values})

    return change


def borrowed(variable, source, chains):
    """A control in which these chains are really another one."""

    def change(run):
        values = run[variable].copy()
        for chain in chains:
            values.loc[{"chain": chain}] = values.sel(chain=source, drop=True)
        return run.assign({variable: values})

    return change


def worse(chain):
    return scaled("error", 1e6, chain=chain)


def better(chain):
    return scaled("error", 1e-6, chain=chain)


ALL_BASIC = ["basic-1", "basic-2", "basic-3"]
# The words that find a row, its experiment, and the control.
CONTROLS = [
    (
        "does not converge to the target on the triangle",
        "triangle",
        borrowed("share", "unbiased", ["basic"]),
    ),
    ("converges to (2/9, 5/18, 1/2)", "triangle", borrowed("share", "unbiased", ["basic"])),
    ("levels off", "cube", borrowed("error", "basic-2", ["basic-1"])),
    ("none of the three Basic", "cube", borrowed("error", "rejection-free", ALL_BASIC)),
    ("Unbiased PNS converges", "qubo", lambda run: run.assign(error=run.error + 1)),
    ("the same quality", "ensemble", scaled("error", 10, chain="rejection-free")),
    ("Unbiased PNS is worse", "ensemble", better(PNS)),
    ("usually rejects once", "ensemble", lambda run: run.assign(jumps=run.steps)),
    ("Rejection-free is better than Metropolis", "ensemble", worse("rejection-free")),
    ("better than unbiased PNS", "ensemble", worse("rejection-free")),
    ("Unbiased PNS is much better than Metropolis, per CPU", "ensemble", worse(PNS)),
    ("Unbiased PNS is much better than Metropolis, per device", "ensemble", worse(PNS)),
    ("better than Metropolis, per cycle", "lanes", scaled("error", 0.1, chain="metropolis")),
    ("a proposal in every lane", "lanes", scaled("error", 0.1, chain="speculative")),
    ("better than random ones", "ensemble", worse(PNS)),
    ("random sets perform close", "ensemble", worse(PNS)),
    ("about equally often", "vote", better(PNS)),
    ("of 14, is the best, per sample", "ensemble", better("systematic-6-100")),
    ("of 14, is the best, per CPU", "ensemble", better("systematic-6-100")),
    ("8 or more perform close", "ensemble", worse("systematic-10-100")),
    ("L0 = 10 is the best", "ensemble", better("systematic-8-500")),
    ("From L0 = 50 to 1000", "ensemble", worse("systematic-8-500")),
    ("L0 = 10 is the worst", "ensemble", worse("systematic-8-500")),
    ("slightly better than the others", "ensemble", better("systematic-8-500")),
    ("On the donut, PNS is worse", "donut", scaled("error", 0.01, chain=DONUT_PNS)),
    ("30 times as many", "donut", scaled("seconds", 100, chain=DONUT_PNS)),
    ("the means much better than Metropolis, per CPU", "donut", worse(DONUT_PNS)),
    ("the means much better than Metropolis, per device", "donut", worse(DONUT_PNS)),
    ("P(X > 0) better than Metropolis, per CPU", "donut", worse(DONUT_PNS)),
    ("P(X > 0) better than Metropolis, per device", "donut", worse(DONUT_PNS)),
    ("makes little difference", "donut", worse("gaussian-50-100")),
    ("On a flat target", "flat", borrowed("sample_seconds", "metropolis", [PNS, "rejection-free"])),
    ("grow with the dimension", "growth", scaled("cycles", 1e6, chain="pns", size=16)),
    ("more peaked", "growth", scaled("cycles", 1e6, chain="pns", deviation=4)),
    ("first, rejection-free", "hybrids", scaled("cycles", 2, chain="hybrid-rejection-free")),
    ("first, unbiased PNS", "hybrids", scaled("cycles", 3, chain=f"hybrid-{PNS}")),
    ("exponential race", "selection", scaled("choice_seconds", 100, selection="race")),
]
# Rows that differ on the real runs need the opposite control: the paper's values must pass.
AS_IN_THE_PAPER = [
    (
        "converges to (2/9",
        "triangle",
        scaled("share", np.array([2 / 9, 5 / 18, 1 / 2]) * 19 / [4, 6, 9], chain="basic"),
    ),
    ("a proposal in every lane", "lanes", scaled("cycles", 100, chain="speculative")),
    ("30 times as many", "donut", scaled("seconds", 1e-3, chain=DONUT_PNS)),
    ("the means much better than Metropolis, per CPU", "donut", better(DONUT_PNS)),
    ("P(X > 0) better than Metropolis, per CPU", "donut", better(DONUT_PNS)),
    ("exponential race", "selection", scaled("choice_seconds", 1e-3, selection="race")),
]


def test_every_row_has_one_control_and_says_what_it_rests_on(runs):
    for row in rows(runs):
        assert sum(words in row.claim for words, _, _ in CONTROLS) == 1, row.claim
        timed = "CPU second" in row.claim or "one core" in row.claim
        assert row.rests_on in (["our CPU time"] if timed else ["mathematics", "counted work"])


@pytest.mark.parametrize(("words", "experiment", "control"), CONTROLS, ids=[c[0] for c in CONTROLS])
def test_a_wrong_value_differs(runs, words, experiment, control):
    changed = runs.with_run(experiment, control(runs[experiment]))
    assert verdict(changed, experiment, words) == "differs"


@pytest.mark.parametrize(
    ("words", "experiment", "control"), AS_IN_THE_PAPER, ids=[c[0] for c in AS_IN_THE_PAPER]
)
def test_the_papers_value_is_reproduced(runs, words, experiment, control):
    changed = runs.with_run(experiment, control(runs[experiment]))
    assert verdict(changed, experiment, words) == "reproduced"


def test_basic_pns_in_place_of_the_unbiased_one_does_not_converge(tmp_path, monkeypatch):
    changes = {"instance": "pns_mild_qubo", "repeats": 6, "timed_samples": 16}
    changes["sizes"] = [100 * 2**k for k in range(6)]
    config = {"instances": {"pns_mild_qubo": {"size": 10}}}
    monkeypatch.setattr(qubo, "method_named", lambda _: Method("basic-pns", 2))
    broken = stored_runs(tmp_path, "pns", {"qubo": changes}, **config)
    assert verdict(broken, "qubo", "Unbiased PNS converges") == "differs"
