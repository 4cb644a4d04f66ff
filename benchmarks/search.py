"""The mean CPU time to a best known energy, against the best sampler of dwave-samplers.

spinmill runs with its defaults, stopping at the energy. The peer gets whichever of several settings
proves best for each model, and its time is that of all its reads over the number that succeed.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from dwave.samplers import SimulatedAnnealingSampler, TabuSampler

import spinmill
from benchmarks.timing import Row, Setting
from spinmill.model.generators import sherrington_kirkpatrick, spin_glass

BEST_KNOWN = {"G1.txt": -11624, "G11.txt": -564, "t2g10_5555": -6049461}
TOLERANCE = 1e-6
PEERS = {
    "annealing, 200 sweeps": partial(SimulatedAnnealingSampler().sample, num_sweeps=200),
    "annealing, 2000 sweeps": partial(SimulatedAnnealingSampler().sample, num_sweeps=2000),
    "annealing, 20000 sweeps": partial(SimulatedAnnealingSampler().sample, num_sweeps=20000),
    "tabu search, 100 ms": partial(TabuSampler().sample, timeout=100),
}


def rows(setting: Setting) -> Iterator[Row]:
    runs, seconds = (1, 0.01) if setting.quick else (12, 2.5)
    for name, model, energy in _problems(setting):
        goal = energy + TOLERANCE
        own, reached = _own_time(model, goal, runs)
        bqm = model.to_bqm()
        peers = {key: _peer_time(sample, bqm, goal, seconds) for key, sample in PEERS.items()}
        best = min(peers, key=lambda key: (not peers[key][1], peers[key][0]))
        peer, hits = peers[best]
        theirs = f"{peer:.3g} s ({best}; {hits} hits)" if hits else f"no hit in {peer:.3g} s each"
        measured = f"{own:.3g} s ({reached} of {runs} runs) against {theirs}"
        work = f"Time to the best known energy, {name}"
        yield Row(work, "dwave-samplers", peer / own if reached else 0, None, measured)


def _problems(setting: Setting) -> Iterator[tuple[str, spinmill.Model, float]]:
    if setting.files and not setting.quick:
        for name, energy in BEST_KNOWN.items():
            yield name, spinmill.load(setting.files / name, format="rudy"), energy
        return
    side, size = (4, 20) if setting.quick else (10, 200)
    for name, model in (
        (f"{side}x{side} torus", spin_glass((side, side), 0, periodic=True)),
        (f"SK {size}", sherrington_kirkpatrick(size, 0)),
    ):
        yield name, model, spinmill.optimize(model, threads=1).energy


def _own_time(model: spinmill.Model, goal: float, runs: int) -> tuple[float, int]:
    """Seconds for each success, and the successes."""
    search = partial(spinmill.optimize, model, method="search", threads=1)
    search(seed=runs, seconds=0.05)
    search(seed=runs, target=goal)  # between them, these compile every stage
    start = time.process_time()
    reached = sum(search(seed=seed, target=goal).energy <= goal for seed in range(runs))
    return (time.process_time() - start) / max(reached, 1), reached


def _peer_time(
    sample: Callable[..., Any], bqm: Any, goal: float, seconds: float
) -> tuple[float, int]:
    """The same for a peer, in batches that double so that its set-up does not count."""
    start, reads, hits = time.process_time(), 1, 0
    while reads == 1 or time.process_time() - start < seconds * 2 / 3:
        hits += int((sample(bqm, num_reads=reads, seed=reads).record.energy <= goal).sum())
        reads *= 2
    return (time.process_time() - start) / max(hits, 1), hits
