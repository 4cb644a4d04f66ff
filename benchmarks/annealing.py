"""Simulated annealing against dwave-samplers and OpenJij, on the same models and schedules.

The peers' set-up, timed by a call of one read and one sweep, is taken off their times. spinmill's
counts in full.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from dwave.samplers import SimulatedAnnealingSampler
from numpy.typing import NDArray

import spinmill
from benchmarks.timing import Row, Setting, interleaved
from spinmill.model.generators import lattice_pairs, sherrington_kirkpatrick, spin_glass

Sampler = Callable[[NDArray[np.float64], int], NDArray[np.float64]]

# Each graph's best known energy, the range of beta that finds it best, and the sweeps to try.
CUTS = {
    "G1.txt": (-11624, (0.3, 1.0), (300, 1000)),
    "G11.txt": (-564, (1.5, 5.5), (2000, 6000)),
}


def rows(setting: Setting) -> Iterator[Row]:
    side, size = (4, 20) if setting.quick else (16, 100)
    yield from _update_rows(f"SK {size}", sherrington_kirkpatrick(size, 0), 40, setting)
    for length in (6, side):
        glass = spin_glass((length,) * 3, 0, periodic=True)
        yield from _update_rows(f"{length}x{length}x{length} glass", glass, 20, setting)
    yield from _update_rows(*graph("G1.txt", setting), 12, setting)
    for file in CUTS:
        yield _cut_row(file, setting)


def graph(file: str, setting: Setting) -> tuple[str, spinmill.Model]:
    """A Gset graph as E = -cut, or a generated one of its kind."""
    if setting.files and not setting.quick:
        return file, spinmill.load(setting.files / file, format="rudy")
    rng, size = np.random.default_rng(0), 80 if setting.quick else 800
    if file == "G1.txt":
        pairs = np.argwhere(np.triu(rng.random((size, size)) < 0.06, 1))
        weights = np.ones(len(pairs))
    else:
        pairs = lattice_pairs((size // 8, 8), periodic=True)
        weights = rng.choice([-1.0, 1.0], len(pairs))
    model = spinmill.Model(np.zeros(size), pairs, weights / 2, offset=-weights.sum() / 2)
    return f"a graph like {file}", model


def _own(model: spinmill.Model, betas: NDArray[np.float64], reads: int) -> NDArray[np.float64]:
    return spinmill.anneal(model, betas, replicas=reads, threads=1)["energy"].values


def _dwave(bqm: Any, betas: NDArray[np.float64], reads: int) -> NDArray[np.float64]:
    found = SimulatedAnnealingSampler().sample(
        bqm, num_reads=reads, beta_schedule_type="custom", beta_schedule=betas, seed=0
    )
    return found.record.energy


def _openjij(model: spinmill.Model) -> Sampler:
    import openjij

    # Its dense storage is the faster for a fully coupled model.
    bqm, sparse = model.to_bqm(), len(model.pairs) < model.size**2 / 4
    native = openjij.BinaryQuadraticModel(
        dict(bqm.linear), dict(bqm.quadratic), bqm.offset, bqm.vartype, sparse=sparse
    )

    def sample(betas: NDArray[np.float64], reads: int) -> NDArray[np.float64]:
        schedule = [[beta, 1] for beta in betas.tolist()]
        options = {"schedule": schedule, "num_reads": reads, "sparse": sparse, "seed": 1}
        return openjij.SASampler().sample(native, **options).record.energy

    return sample


def _peers(model: spinmill.Model) -> dict[str, tuple[Sampler, float]]:
    """Each installed peer, with the seconds that it takes to set up."""
    peers: dict[str, Sampler] = {"dwave-samplers": partial(_dwave, model.to_bqm())}
    if find_spec("openjij"):
        peers["OpenJij"] = _openjij(model)
    idle = interleaved({name: partial(peer, np.ones(1), 1) for name, peer in peers.items()})
    return {name: (peer, idle[name].seconds) for name, peer in peers.items()}


def _update_rows(name: str, model: spinmill.Model, target: int, setting: Setting) -> Iterator[Row]:
    betas = np.linspace(0.1, 1.6, 100 if setting.quick else 600)
    replicas, reads = (64, 16) if setting.quick else (2048, max(8, 24_000 // model.size))
    peers = _peers(model)
    _own(model, betas[-1:], 1)
    rivals = {key: partial(peer, betas, reads) for key, (peer, _) in peers.items()}
    timings = interleaved(rivals | {"own": partial(_own, model, betas, replicas)})
    updates = len(betas) * model.size
    own, ours = timings["own"].seconds / replicas / updates, timings["own"].result
    for key, (_, set_up) in peers.items():
        seconds, theirs = timings[key]
        # OpenJij picks spins at random, so it follows a schedule slightly less closely.
        slack = 0.02 * abs(ours.mean() - model.offset) if key == "OpenJij" else 0
        if abs(ours.mean() - theirs.mean()) > slack + 5 * ours.std() * (2 / reads) ** 0.5:
            raise AssertionError(
                f"{name}: mean energy {ours.mean()}, but {key} has {theirs.mean()}"
            )
        peer = (seconds - set_up) / reads / updates
        measured = (
            f"{own * 1e9:.2f} against {peer * 1e9:.1f} ns an update;"
            f" mean energy {ours.mean():.1f} against {theirs.mean():.1f}"
        )
        goal = target if key == "dwave-samplers" else None
        yield Row(f"Annealing, {name}", key, peer / own, goal, measured, halved=True)


def _cut_row(file: str, setting: Setting) -> Row:
    name, model = graph(file, setting)
    best, ends, lengths = CUTS[file]
    schedules = [_schedule(*ends, n // 10 if setting.quick else n) for n in lengths]
    if name != file:
        best = _own(model, schedules[-1], 512).min()
    _own(model, np.ones(1), 1)
    updates = 1e6 if setting.quick else 1.6e8
    rates = {
        key: max(_hit_rate(peer, set_up, model, betas, updates, best) for betas in schedules)
        for key, (peer, set_up) in _peers(model).items()
    }
    own = partial(_own, model)
    ours = max(_hit_rate(own, 0, model, betas, 16 * updates, best) for betas in schedules)
    better = max(rates, key=lambda key: rates[key])
    measured = "; ".join(
        f"{key} {rate:.3g} a second ({hits} hits, {sweeps} sweeps)"
        for key, (rate, hits, sweeps) in ({"spinmill": ours} | rates).items()
    )
    ratio = ours[0] / rates[better][0] if rates[better][1] else float("nan")
    return Row(f"Runs that end at the best cut, {name}", better, ratio, 10, measured, halved=True)


def _schedule(hot: float, cold: float, sweeps: int) -> NDArray[np.float64]:
    """Slowly through the freezing range, then a quench."""
    quench = sweeps // 20
    return np.append(np.linspace(hot, cold, sweeps - quench), np.linspace(cold, 10, quench))


def _hit_rate(
    sampler: Sampler,
    set_up: float,
    model: spinmill.Model,
    betas: NDArray[np.float64],
    updates: float,
    best: float,
) -> tuple[float, int, int]:
    """Hits per CPU second, hits, and sweeps."""
    reads = int(updates / len(betas) / model.size)
    start = time.process_time()
    energies = sampler(betas, reads - reads % 64 if reads > 256 else reads)
    hits = int((energies < best + 1e-6).sum())
    return hits / (time.process_time() - start - set_up), hits, len(betas)
