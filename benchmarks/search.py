"""How close `optimize` comes to the best known energies of hard models, and how soon on others.

On the others the measure is the mean CPU time to that energy, against dwave-samplers.
spinmill runs with its defaults, stopping at the energy. The peer gets whichever of several settings
proves best for each model, and its time is that of all its reads over the number that succeed.
"""

import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from dwave.samplers import SimulatedAnnealingSampler, TabuSampler

import spinmill
from benchmarks.timing import Row, Setting
from spinmill.model.generators import sherrington_kirkpatrick, spin_glass

BEST_KNOWN = {"G1.txt": -11624, "G11.txt": -564, "t2g10_5555": -6049461}
HARD = {
    "G15": -3050,
    "G36": -7680,
    "G57": -3494,
    "G60": -14188,
    "G72": -7008,
    "chimera1152": -1837.466667,
}
HARD_SECONDS = 10
TOLERANCE = 1e-6
PEERS = {
    "annealing, 200 sweeps": partial(SimulatedAnnealingSampler().sample, num_sweeps=200),
    "annealing, 2000 sweeps": partial(SimulatedAnnealingSampler().sample, num_sweeps=2000),
    "annealing, 20000 sweeps": partial(SimulatedAnnealingSampler().sample, num_sweeps=20000),
    "tabu search, 100 ms": partial(TabuSampler().sample, timeout=100),
}


def _gap(name: str, setting: Setting) -> Iterator[Row]:
    """The search goes by the wall clock, so this needs an idle core."""
    if not (path := setting.find(f"{name}.txt")):
        return
    model = spinmill.load(path, **({"format": "rudy"} if name[0] == "G" else {"kind": "ising"}))
    search = partial(spinmill.optimize, model, method="search", threads=1)
    search(seconds=1)
    start = time.process_time()
    energy = search(seconds=HARD_SECONDS).energy
    gap = max(0, 100 * (1 - energy / HARD[name]))
    measured = f"{energy:.2f}, a gap of {gap:.3f}%, in {time.process_time() - start:.1f} s"
    yield Row(f"Lowest energy, {name}", f"best known, {HARD[name]:.2f}", math.nan, measured)


def _times(setting: Setting) -> Iterator[Row]:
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
        yield Row(work, "dwave-samplers", peer / own if reached else 0, measured)


def _problems(setting: Setting) -> Iterator[tuple[str, spinmill.Model, float]]:
    if all(map(setting.find, BEST_KNOWN)):
        for name, energy in BEST_KNOWN.items():
            yield name, spinmill.load(setting.find(name), format="rudy"), energy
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


CASES = {name: partial(_gap, name) for name in HARD} | {"times": _times}
