"""How often the intervals hold. `pytest -m statistical -rP tests/annealing` prints the figures."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats

from spinmill import ParallelTempering, PopulationAnnealing
from spinmill.annealing import sizing
from spinmill.model.formats.loading import load
from spinmill.model.generators import spin_glass
from spinmill.tempering import rounds
from tests import oracles
from tests.annealing import hard_cases

pytestmark = pytest.mark.statistical

# A true rate of 95% fails a coverage check once in 1000 runs.
LEVEL = 1e-3
# With a thirtieth of the default cap on work there are many more trials, and each is harder.
LOW_CAP = 3e8
# The quick tests, on which the engine's constants were chosen, use the seeds below this.
FIRST_MODEL = 4200


class Trial(NamedTuple):
    name: object
    error: float
    margin: float
    trusted: bool

    @property
    def good(self):
        return self.trusted and abs(self.error) < 0.1 and 2 * self.margin < 0.4


def trials(cases, first_seed, method=PopulationAnnealing):
    made = []
    for seed, (name, model, beta, exact) in enumerate(cases, first_seed):
        result = method().log_z(model, beta, np.random.default_rng(seed), 1)
        margin = result.high - result.log_z
        made.append(Trial(name, result.log_z - exact, margin, result.status == "estimate"))
    return made


def generated(family, count):
    for seed in range(FIRST_MODEL, FIRST_MODEL + count):
        model, exact = family(seed)
        yield seed, model, 1.0, exact


def public(folder, answers):
    for entry in answers:
        model = load(folder / entry["file"], **entry["options"])
        for known in (entry, *entry["more_log_z"]):
            if known["log_z"] is not None:
                yield (entry["file"], known["beta"]), model, known["beta"], known["log_z"]


def check_coverage(title, made, alternative="two-sided"):
    trusted = [trial for trial in made if trial.trusted]
    covered = sum(abs(trial.error) <= trial.margin for trial in trusted)
    worst = max(trusted, key=lambda trial: abs(trial.error))
    wildest = max(abs(trial.error) / trial.margin for trial in trusted)
    print(
        f"\n{title}: {len(made)} trials, {len(trusted)} estimates, {covered} covered; largest error"
        f" {abs(worst.error):.3f} on {worst.name}, and {wildest:.1f} margins;"
        f" widest interval {2 * max(trial.margin for trial in trusted):.3f}"
    )
    assert stats.binomtest(covered, len(trusted), 0.95, alternative).pvalue > LEVEL
    # A missed phase is no near miss: t with 15 degrees of freedom passes 3 margins once in 80,000.
    assert wildest < 3
    assert len(trusted) >= len(made) / 3


def test_defaults_solve_every_public_file(public_files, answers):
    made = trials(public(public_files, answers), 0)
    check_coverage("public files, defaults", made)
    assert not [trial for trial in made if not trial.good]


def test_defaults_solve_nine_in_ten_cold_glasses():
    made = trials(generated(hard_cases.cold_glass, 24), 1000)
    check_coverage("cold glasses, defaults", made)
    assert np.mean([trial.good for trial in made]) >= 0.9


@pytest.fixture
def low_cap(monkeypatch):
    monkeypatch.setattr(sizing, "DEFAULT_WORK", LOW_CAP)
    monkeypatch.setattr(rounds, "DEFAULT_WORK", LOW_CAP)


def test_coverage_on_the_public_files(public_files, answers, low_cap):
    check_coverage("public files", trials(public(public_files, answers), 2000))


@pytest.mark.parametrize("method", [PopulationAnnealing, ParallelTempering])
@pytest.mark.parametrize(
    "family, count",
    [
        ("cold_glass", 48),
        ("penalty_qubo", 56),
        ("boltzmann_machine", 40),
        ("first_order", 36),
        ("lattice", 36),
        ("wishart", 12),
    ],
)
def test_coverage_on_hard_cases(family, count, method, low_cap):
    made = trials(generated(getattr(hard_cases, family), count), 3000, method)
    check_coverage(f"{family}, {method.name}", made)


@pytest.mark.parametrize("family", ["large_lattice", "long_glass"])
def test_intervals_of_large_models_hold(family, low_cap):
    """They allow for a bias, so they are meant to hold more often than 95 times in 100."""
    check_coverage(family, trials(generated(getattr(hard_cases, family), 24), 5000), "less")


def test_coverage_over_many_short_calls(low_cap, monkeypatch):
    """Only hundreds of trials can tell 92% from 95%, so these are made as cheap as can be."""
    monkeypatch.setattr(sizing, "_FIRST_SWEEPS", 1024)
    monkeypatch.setattr(sizing, "WANTED_ERROR", 0.03)

    def glass(seed):
        model = spin_glass((3, 4), seed, field=0.2).scaled(1 + seed % 5)
        return model, oracles.log_z(model, 1.0)

    check_coverage("short calls", trials(generated(glass, 600), 4000))
