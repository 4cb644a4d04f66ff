"""The RMS error of log Z after one second, against ferrotherm's population annealing.

ferrotherm gets the CPU time that spinmill used, and whichever of three ways to spend it proves best
on each model. Errors are taken about the exact value, so bias counts.
"""

import itertools
import json
import statistics
import time
import warnings
from collections.abc import Iterator
from functools import partial

import ferrotherm
import numpy as np

import spinmill
from benchmarks.timing import Row, Setting
from spinmill.model.generators import lattice_pairs, sherrington_kirkpatrick, spin_glass

FILES = ("Grids_11.uai", "chimera128_001.txt", "G11.txt", "sk30Jij.txt", "Segmentation_11.uai")
# Stages, and sweeps at each; the population takes up the rest of the time.
PEER_SETTINGS = ((100, 1), (400, 1), (100, 4))


def _error_row(number: int, setting: Setting) -> Iterator[Row]:
    seconds, repeats = (0.02, 2) if setting.quick else (1.0, 12)
    for name, model, exact in itertools.islice(_problems(setting), number, number + 1):
        own, used = _own_error(model, exact, seconds, repeats)
        peer, best = _peer_error(model.to_spin(), exact, used, repeats)
        if min(own, peer) > 1 and not setting.quick:
            raise AssertionError(f"{name}: neither estimate is near the exact log Z")
        measured = f"{own:.2g} against {peer:.2g} ({best}) in {used:.2f} s; {repeats} calls each"
        yield Row(f"Error of log Z, {name}", "ferrotherm", peer / own, measured)


def _problems(setting: Setting) -> Iterator[tuple[str, spinmill.Model, float]]:
    """Models with their log Z at beta = 1."""
    if listing := setting.find("answers.json"):
        answers = json.loads(listing.read_text())
        for entry in answers:
            if entry["file"] in FILES:
                model = spinmill.load(listing.parent / entry["file"], **entry["options"])
                yield entry["file"], model, entry["log_z"]
        return
    rng, torus, grid = (
        np.random.default_rng(0),
        lattice_pairs((100, 8), True),
        lattice_pairs((15, 15)),
    )
    models = {
        "SK 24": sherrington_kirkpatrick(24, 0).scaled(1.5),
        "cold 10x10 glass": spin_glass((10, 10), 0, periodic=True, field=0.2).scaled(3),
        "4x4x4 glass": spin_glass((4, 4, 4), 0).scaled(1.5),
        "100x8 torus": spinmill.Model(np.zeros(800), torus, rng.choice([-0.5, 0.5], len(torus))),
        "random-field grid": spinmill.Model(rng.normal(size=225), grid, np.full(len(grid), -0.8)),
    }
    for name, model in list(models.items())[: 1 if setting.quick else None]:
        yield name, model, spinmill.log_z(model, 1.0, "exact").log_z


def _own_error(
    model: spinmill.Model, exact: float, seconds: float, repeats: int
) -> tuple[float, float]:
    """The RMS error, and the mean CPU time of a call."""
    with warnings.catch_warnings(action="ignore", category=spinmill.UnreliableWarning):
        spinmill.log_z(model, 1.0, "population", threads=1, seconds=seconds / 2)
        start = time.process_time()
        found = [
            spinmill.log_z(model, 1.0, "population", seed, threads=1, seconds=seconds).log_z
            for seed in range(repeats)
        ]
    return _rms(found, exact), (time.process_time() - start) / repeats


def _peer_error(
    model: spinmill.Model, exact: float, seconds: float, repeats: int
) -> tuple[float, str]:
    """Rank the settings on runs an eighth as long, then measure the best afresh."""
    populations, errors = {}, {}
    for setting in PEER_SETTINGS:
        spent = _peer(model, 16, *setting, seed=0)[1]
        population = max(2, round(16 * seconds / 8 / spent))
        runs = [_peer(model, population, *setting, seed) for seed in range(1, repeats + 1)]
        errors[setting] = _rms([value for value, _ in runs], exact)
        populations[setting] = population * seconds / statistics.mean(spent for _, spent in runs)
    best = min(errors, key=lambda setting: errors[setting])
    population = max(2, round(populations[best]))
    found = [_peer(model, population, *best, 100 + seed)[0] for seed in range(repeats)]
    return _rms(found, exact), f"{population} replicas, {best[0]} stages of {best[1]} sweeps"


def _peer(
    model: spinmill.Model, population: int, stages: int, sweeps: int, seed: int
) -> tuple[float, float]:
    """log Z, and the CPU time without set-up. ferrotherm's energy has the opposite sign."""
    builder = ferrotherm.Model(model.size)
    builder.couple_many(np.column_stack([model.pairs, -model.couplings]).tolist())
    for variable, field in enumerate(model.linear.tolist()):
        builder.bias(variable, -field)
    simulation = builder.build(seed=seed)
    start = time.process_time()
    run = simulation.population_anneal(population, sweeps, beta_max=1.0, stages=stages)
    return run.ln_z - model.offset, time.process_time() - start


def _rms(found: list[float], exact: float) -> float:
    return float(np.sqrt(np.mean((np.array(found) - exact) ** 2)))


CASES = {str(number + 1): partial(_error_row, number) for number in range(len(FILES))}
