"""A control for each statistical row: a broken variant or a wrong value that makes it differ.

Rows with cheap experiments are judged on real runs. Those that need minutes of annealing are judged
on points drawn as the paper describes its figures, and then on points that contradict it.
"""

import json

import numpy as np
import pytest
import xarray as xr

from spinmill.papers.catalogue import function_named
from spinmill.papers.runs import Runs
from spinmill.papers.sss import PAPER
from spinmill.sss import mcmc
from tests.controls import stored_runs

# These rows compare exact numbers, and have no sampling error to hide in.
EXACT_ROWS = (
    "The worst prior",
    "Algorithm 2 satisfies",
    "In Fig 3",
    "Refreshing B",
    "Exact blocks of",
    "Recursive bisection",
)


class GivenRuns(Runs):
    def __init__(self, datasets):
        super().__init__([], "smoke")
        self.datasets = datasets

    def __getitem__(self, name):
        return self.datasets[name].copy(deep=True)


def verdict(runs, group, words):
    claims = function_named(f"spinmill.papers.sss.claims.{group}")(runs)
    return next(claim.verdict for claim in claims if words in claim.claim)


def figure(rng, steps, scatter, offsets=0.0, slopes=-1.6, calls=6):
    """Points about a Boltzmann line at beta 1.6 with log Z = 125. Each list is by panel."""
    shape = (len(steps), 1, 150)
    scatter, offsets, slopes, calls = (
        np.reshape(each, (-1, 1, 1)) for each in (scatter, offsets, slopes, calls)
    )
    energy = rng.normal(-59, 3, shape)
    log_q = -30.6 + slopes * (energy + 59) + scatter * rng.normal(scatter / 2, 1, shape) - offsets
    values = {
        "energy": energy,
        "log_q": log_q,
        "log_weight": -1.6 * energy - log_q,
        "calls": rng.poisson(calls, shape),
        "terms": np.full(shape, 5e5),
    }
    run = xr.Dataset({name: (("steps", "repeat", "draw"), each) for name, each in values.items()})
    return run.assign_coords(steps=steps).assign(log_z=np.nan)


def described(run, **parameters):
    return run.assign_attrs(parameters=json.dumps({"beta": 1.6, "sweeps": 6} | parameters))


def as_the_paper_describes():
    rng = np.random.default_rng(0)
    steps = [1, 5, 20, 100]
    counted = xr.DataArray(rng.normal(-0.35, 0.83, (20, 100)), dims=("repeat", "draw"))
    smoothed = xr.concat([counted, counted / 50], "estimator")
    cube = figure(
        rng, steps, [4, 3, 2, 1.6], [-40, -20, -8, 0], [-0.5, -1, -1.6, -1.6], [11, 8, 6, 4]
    )
    sizes = xr.DataArray([12, 24, 48, 96], dims="size")
    noise = xr.DataArray(rng.lognormal(0, 0.5, (8, 4)), dims=("repeat", "size"))
    annealing = (("instance", "repeat"), rng.normal(125, 0.03, (1, 16)))
    return {
        "independent_ensemble": xr.Dataset(
            {"log_weight": counted, "log_z": 0, "log_q": 5 * counted - 43}
        ),
        "independent": xr.Dataset(
            {"log_weight": smoothed, "log_z": 0}, {"estimator": ["robust", "rao-blackwell"]}
        ),
        "unsmoothed": xr.Dataset({"log_weight": 0, "log_z": 0}),
        "chain": figure(rng, steps, [2.4, 1, 0.7, 0.5]),
        "sk": described(figure(rng, steps, [1.3, 0.6, 0.5, 0.3]), instance="model"),
        "cube": described(cube, instance="model"),
        "reference": xr.Dataset({"log_z": annealing, "updates": 1e8}, {"instance": ["model"]}),
        "against_annealing": xr.Dataset(
            {"sss": noise * sizes**4, "annealing": sizes**2}, {"size": sizes}
        ),
        "sampled_blocks": described(
            xr.Dataset(
                {
                    "log_weight": ("draw", rng.normal(2000, 0.5, 8)),
                    "reference_log_z": 2000,
                    "sampled_variables": 728,
                }
            )
        ),
    }


@pytest.fixture(scope="module")
def datasets(tmp_path_factory):
    sizes = {
        "theory": {"draws": 60, "runs": 24},
        "losses": {"subtrees": 20},
        "scaling": {"over": {"size": [25, 50]}, "draws": 100},
    }
    runs = stored_runs(tmp_path_factory.mktemp("runs"), "sss", sizes)
    return as_the_paper_describes() | {name: runs[name] for name in sizes}


def times(name, factor):
    return lambda run: run.assign({name: run[name] * factor})


def plus(name, shift):
    return lambda run: run.assign({name: run[name] + shift})


def all_like(dimension, position, *names):
    """Give every value of a setting the results of one: the setting then has no effect."""

    def change(run):
        for name in names or run.data_vars:
            if dimension in run[name].dims:
                run[name] = run[name] * 0 + run[name].isel({dimension: position}, drop=True)
        return run

    return change


def swapped(dimension):
    return lambda run: run.assign_coords({dimension: run[dimension].values[::-1]})


def exponential(run):
    return run.assign(sss=run.sss * np.exp(run["size"] / 8))


def less_scattered(run):
    return run.assign(log_weight=125 + (run.log_weight - run.log_weight.mean("draw")) / 4)


# Each is (claim group, words of the row, experiment, what goes wrong with its run).
CONTROLS = [
    ("theory.kl_loss", "on a uniform target", "losses", times("divergence", 2)),
    ("theory.kl_loss", "on the models of Fig 8", "losses", times("divergence", 6)),
    ("theory.rao_blackwellisation", "very high", "theory", all_like("hot_estimator", 1)),
    ("theory.rao_blackwellisation", "usually reduces", "theory", all_like("warm_estimator", 0)),
    # Algorithm 5's pseudocount, taken as printed, can lose about a quarter of Z.
    ("theory.unbiasedness", "are unbiased", "theory", plus("bias_log_weight", np.log(0.75))),
    (
        "theory.unbiasedness",
        "Maximum likelihood",
        "theory",
        lambda run: run.assign(bias_log_weight=run.bias_log_z + 0 * run.bias_log_weight),
    ),
    ("theory.unbiasedness", "counting optimal", "theory", times("ground_count", 1.35)),
    ("theory.caching", "diffuse target", "theory", all_like("flat_cached", 1)),
    ("theory.caching", "highly peaked", "theory", all_like("peaked_cached", 1)),
    ("theory.caching", "Bayesian updating", "theory", swapped("updating_update_every")),
    ("scaling.parameters", "fixed, the calls", "scaling", all_like("size", 0, "calls")),
    ("scaling.parameters", "fixed, the divergence", "scaling", all_like("size", 0, "divergence")),
    ("scaling.parameters", "so are the calls", "scaling", all_like("size", 0, "calls")),
    ("scaling.parameters", "stays level", "scaling", swapped("scaled")),
    (
        "scaling.parameters",
        "A larger N",
        "scaling",
        lambda run: run.assign(log_weight=run.log_weight + run.scaled * 2),
    ),
    (
        "scaling.polynomial_work",
        "polynomially",
        "against_annealing",
        lambda run: run.assign(sss=run.sss / run["size"] ** 2.5),
    ),
    ("scaling.polynomial_work", "polynomially", "against_annealing", exponential),
    ("diagrams.sampled_blocks", "black spins", "sampled_blocks", plus("log_weight", -4)),
    ("experiments.independent", "modest variance", "independent_ensemble", times("log_weight", 2)),
    ("experiments.independent", "reach down", "independent_ensemble", times("log_q", 1.5)),
    ("experiments.independent", "eliminates", "independent", all_like("estimator", 0)),
    ("experiments.convergence", "On the chain", "chain", all_like("steps", 1)),
    ("experiments.convergence", "On the SK", "sk", all_like("steps", 1)),
    ("experiments.convergence", "On the 3D", "cube", all_like("steps", -1)),
    ("experiments.sk", "essentially converged", "sk", times("log_q", 0.8)),
    ("experiments.sk", "essentially converged", "sk", plus("log_weight", -np.log(2))),
    ("experiments.sk", "lie between", "sk", plus("log_q", -20)),
    ("experiments.sk", "preferred", "reference", times("updates", 1e3)),
    ("experiments.cube", "After one step", "cube", all_like("steps", -1)),
    ("experiments.cube", "considerable", "cube", less_scattered),
    ("experiments.cube", "nonetheless", "cube", plus("log_weight", -4)),
    ("experiments.cube", "fewer calls", "cube", all_like("steps", 0)),
]


@pytest.mark.xdist_group("sss_claims")
@pytest.mark.parametrize(
    ("group", "words", "name", "spoil"), CONTROLS, ids=[each[1] for each in CONTROLS]
)
def test_the_control_differs(datasets, group, words, name, spoil, few_resamples):
    if "Fig 8" not in words:  # that row differs as it stands
        assert verdict(GivenRuns(datasets), group, words) != "differs"
    spoilt = datasets | {name: spoil(datasets[name].copy(deep=True))}
    assert verdict(GivenRuns(spoilt), group, words) == "differs"


@pytest.fixture
def few_resamples(monkeypatch):
    monkeypatch.setattr("spinmill.papers.verdicts._RESAMPLES", 300)


@pytest.mark.xdist_group("sss_claims")
def test_every_statistical_row_has_a_control_and_a_basis(datasets, few_resamples):
    for group in PAPER.claims:
        if set(group.runs) <= {"diagrams", "balance"}:
            continue
        controlled = [words for name, words, *_ in CONTROLS if name == group.function]
        for claim in function_named(f"spinmill.papers.sss.claims.{group.function}")(
            GivenRuns(datasets)
        ):
            assert claim.rests_on
            assert claim.claim.startswith(EXACT_ROWS) or any(
                words in claim.claim for words in controlled
            )


@pytest.mark.xdist_group("sss_claims")
def test_the_margin_of_fig_11d_ignores_the_energys_offset(datasets, few_resamples):
    for offset in (0, 1e4):
        shifted = {
            "reference": plus("log_z", offset)(datasets["reference"]),
            "cube": plus("log_weight", offset - 4)(datasets["cube"]),
        }
        assert (
            verdict(GivenRuns(datasets | shifted), "experiments.cube", "nonetheless") == "differs"
        )


def misprinted(process, current, proposal):
    """Algorithm 2 with its reverse populations started from x."""
    process.restart(current.spins)
    return process.score(current.spins).log_q


@pytest.mark.parametrize("fault", ["none", "the misprint", "acceptance at 0.85 beta"])
def test_proposition_2_fails_for_a_broken_chain(tmp_path, monkeypatch, fault):
    energy = mcmc._energy
    if fault == "the misprint":
        monkeypatch.setattr(mcmc, "reverse_log_q", misprinted)
    elif fault != "none":
        monkeypatch.setattr(mcmc, "_energy", lambda *given: 0.85 * energy(*given))
    runs = stored_runs(tmp_path, "sss", {"balance": {}})
    expected = "reproduced" if fault == "none" else "differs"
    assert verdict(runs, "theory.detailed_balance", "Algorithm 2") == expected
