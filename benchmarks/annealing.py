"""The CPU time of one read that ends as low, on average, as a read of dwave-samplers does.

The peer makes 1000 sweeps, with beta rising evenly from 0.1 to 3. Its mean energy is known more
precisely than its own few reads can tell: the rule "plain-metropolis" is the same Markov chain, and
the peer's reads are checked against it. spinmill's default rule then gets a tenth more sweeps at a
time, until its mean is within two standard errors of that one, or lower.

The peer's set-up, timed by a call of one read and one sweep, is taken off its time. spinmill's
counts in full, through the public `anneal`.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from dwave.samplers import SimulatedAnnealingSampler
from numpy.typing import NDArray

import spinmill
from benchmarks.timing import Row, Setting, interleaved
from spinmill.generators import bimodal_spin_glass, sherrington_kirkpatrick, spin_glass

PEER = "dwave-samplers"
PEER_UPDATES = 5e7  # in one timed call
Energies = NDArray[np.float64]


def _random_graph(size: int, degree: int) -> spinmill.Model:
    rng = np.random.default_rng(0)
    pairs = np.argwhere(np.triu(rng.random((size, size)) < degree / size, 1))
    return spinmill.Model(np.zeros(size), pairs, np.ones(len(pairs)))


MODELS: dict[str, tuple[str, Callable[[], spinmill.Model]]] = {
    "cubic": ("±J 16x16x16", lambda: bimodal_spin_glass((16,) * 3, 0, periodic=True)),
    "square": ("±J 40x40", lambda: bimodal_spin_glass((40, 40), 0, periodic=True)),
    "graph": ("random graph of 2000 vertices, degree 20", lambda: _random_graph(2000, 20)),
    "gaussian": ("Gaussian 12x12x12", lambda: spin_glass((12,) * 3, 0, periodic=True)),
    "sk": ("SK 200", lambda: sherrington_kirkpatrick(200, 0)),
}


def _own(model: spinmill.Model, betas: Any, reads: int, rule: str = "metropolis") -> Energies:
    return spinmill.anneal(model, betas, reads, rule=rule, threads=1)["energy"].values


def _peer(bqm: Any, betas: Any, reads: int) -> Energies:
    options = {"beta_schedule_type": "custom", "beta_schedule": betas, "seed": 0}
    return SimulatedAnnealingSampler().sample(bqm, num_reads=reads, **options).record.energy


def _same_energy(case: str, setting: Setting) -> Iterator[Row]:
    name, make = MODELS[case]
    model = make()
    sweeps, replicas = (10, 256) if setting.quick else (1000, 1024)
    betas = np.linspace(0.1, 3, sweeps)
    goal = _own(model, betas, replicas, "plain-metropolis")
    slack = 2 * goal.std() * math.sqrt(2 / replicas)
    while _own(model, np.linspace(0.1, 3, sweeps), replicas).mean() > goal.mean() + slack:
        sweeps += sweeps // 10
    reads = 2 if setting.quick else min(int(PEER_UPDATES / len(betas) / model.size), 64)
    bqm = model.to_bqm()
    timings = interleaved(
        {
            "own": partial(_own, model, np.linspace(0.1, 3, sweeps), replicas),
            "peer": partial(_peer, bqm, betas, reads),
            "set-up": partial(_peer, bqm, betas[:1], 1),
        },
        rounds=1 if setting.quick else 3,
    )
    theirs = timings["peer"].result.mean()
    if abs(theirs - goal.mean()) > 5 * goal.std() * math.sqrt(1 / reads + 1 / replicas):
        raise AssertionError(f"{name}: the peer ends at {theirs}, and its chain at {goal.mean()}")
    own = timings["own"].seconds / replicas
    peer = (timings["peer"].seconds - timings["set-up"].seconds) / reads
    measured = (
        f"{own * 1e3:.3g} ms a read ({sweeps} sweeps) against {peer * 1e3:.3g} ms; "
        f"mean energy {timings['own'].result.mean():.1f} against {goal.mean():.1f}"
    )
    yield Row(f"Annealing to the same mean energy, {name}", PEER, peer / own, measured)


def _same_call(name: str, model: spinmill.Model, betas: Any, reads: int) -> Row:
    """Both sides make the same sweeps and reads, and both count their set-up."""
    _own(model, betas, reads)
    rivals = {"own": partial(_own, model), "peer": partial(_peer, model.to_bqm())}
    timings = interleaved({key: partial(rival, betas, reads) for key, rival in rivals.items()})
    own = timings["own"].seconds
    peer = timings["peer"].seconds
    measured = f"{own * 1e3:.3g} ms against {peer * 1e3:.3g} ms"
    return Row(f"A call for {reads} read{'s' * (reads > 1)}, {name}", PEER, peer / own, measured)


def _few_reads(setting: Setting) -> Iterator[Row]:
    betas = np.linspace(0.1, 3, 10 if setting.quick else 1000)
    for case in ("square", "gaussian", "sk"):
        name, make = MODELS[case]
        for reads in (1, 8):
            yield _same_call(name, make(), betas, reads)


def _cold_dense(setting: Setting) -> Iterator[Row]:
    size, sweeps = (50, 10) if setting.quick else (1000, 300)
    model = sherrington_kirkpatrick(size, 0)
    yield _same_call(f"SK {size} from beta 3 to 30", model, np.geomspace(3, 30, sweeps), 64)


CASES = {case: partial(_same_energy, case) for case in MODELS}
CASES |= {"few": _few_reads, "cold": _cold_dense}
