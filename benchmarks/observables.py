"""The CPU time to a given error of an observable, against lattice codes.

An error falls as one over the root of the time, so the measure is the squared standard error times
the CPU time. A peer's error comes from batches of one long chain, whose warm-up is not counted.
spinmill's comes from those that `scan` reports for a few seeds, and its time counts in full. The
values must agree.
"""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import mcising
import numpy as np
import peapods

import spinmill
from benchmarks.timing import Row, Setting
from spinmill.generators import ising_ferromagnet

CRITICAL_BETA = math.log(1 + math.sqrt(2)) / 2
METHODS = ("population", "tempering")
BATCHES = 24
SEEDS = 4
# The peer's ladder for the glass, from the temperature of interest to well above the transition.
GLASS_TEMPERATURES = np.geomspace(1.1, 1.9, 10)


class Measurement(NamedTuple):
    value: float
    error: float
    seconds: float

    @property
    def expense(self) -> float:
        return self.error**2 * self.seconds

    def __str__(self) -> str:
        return f"{self.value:.4f} ± {self.error:.2g} in {self.seconds:.2g} s"


def _own(model: spinmill.Model, beta: float, name: str, method: str, seconds: float) -> Measurement:
    scan = partial(spinmill.scan, model, [beta], method, threads=1)
    with warnings.catch_warnings(action="ignore", category=spinmill.UnreliableWarning):
        scan(seconds=seconds / 4)
        start = time.process_time()
        found = [scan(seed=seed, seconds=seconds) for seed in range(SEEDS)]
    used = time.process_time() - start
    trusted = all(each["status"].item() != "unreliable" for each in found) or seconds < 1
    error = math.hypot(*(each[f"{name}_error"].item() for each in found)) / SEEDS
    value = sum(each[name].item() for each in found) / SEEDS
    return Measurement(value, error if trusted else math.inf, used)


def _from_batches(batch: Callable[[], Any], statistic: Callable[[Any], float]) -> Measurement:
    """A function of means, with its jackknife error."""
    for _ in range(BATCHES // 6):
        batch()
    start = time.process_time()
    means = np.array([batch() for _ in range(BATCHES)])
    used = time.process_time() - start
    without_one = [statistic((means.sum(axis=0) - each) / (BATCHES - 1)) for each in means]
    error = float(np.std(without_one)) * math.sqrt(BATCHES - 1)
    return Measurement(statistic(means.mean(axis=0)), error, used)


def _binder_ratio(moments: Any) -> float:
    return float(1 - moments[1] / (3 * moments[0] ** 2))


def _mcising(side: int, algorithm: Any, sweeps: int) -> Measurement:
    config = mcising.SimulationConfig(
        lattice=mcising.LatticeConfig(size=side),
        algorithm=algorithm,
        temperatures=(1 / CRITICAL_BETA,),
        n_sweeps=sweeps * (BATCHES + BATCHES // 6),
        measurement_interval=1,
        store_configs=False,
    )
    start = time.process_time()
    (series,) = mcising.Simulation(config).run(show_progress=False).magnetization.values()
    used = (
        (time.process_time() - start) * sweeps * BATCHES / (len(series) + config.n_thermalization)
    )
    batches = iter(series.reshape(-1, sweeps, 1) ** np.array([2, 4]))
    return _from_batches(lambda: next(batches).mean(axis=0), _binder_ratio)._replace(seconds=used)


def _peapods_binder(side: int, mode: str, sweeps: int) -> Measurement:
    lattice = peapods.Ising((side, side), temperatures=np.array([1 / CRITICAL_BETA]))

    def batch() -> list[float]:
        options = {"cluster_update_interval": 1, "cluster_mode": mode}
        lattice.sample(sweeps, warmup_ratio=0, sequential=True, **options)
        return [lattice.mags2[0], lattice.mags4[0]]

    return _from_batches(batch, _binder_ratio)


def _row(work: str, own: dict[str, Measurement], peers: dict[str, Measurement], quick: bool) -> Row:
    """The best of spinmill's methods against the best of the peers."""
    method = min(own, key=lambda key: own[key].expense)
    peer = min(peers, key=lambda key: peers[key].expense)
    ours = own[method]
    theirs = peers[peer]
    if not quick and abs(ours.value - theirs.value) > 5 * math.hypot(ours.error, theirs.error):
        raise AssertionError(f"{work}: {ours}, but {peer} has {theirs}")
    return Row(work, peer, theirs.expense / ours.expense, f"{ours} by {method}, against {theirs}")


def _binder(setting: Setting) -> Iterator[Row]:
    side, sweeps, seconds = (8, 10, 0.05) if setting.quick else (64, 500, 6.0)
    model = ising_ferromagnet((side, side), periodic=True)
    own = {method: _own(model, CRITICAL_BETA, "binder", method, seconds) for method in METHODS}
    peers = {
        "mcising, Wolff": _mcising(side, mcising.Algorithm.WOLFF, sweeps),
        "mcising, Swendsen-Wang": _mcising(side, mcising.Algorithm.SWENDSEN_WANG, sweeps),
        "peapods, Wolff": _peapods_binder(side, "wolff", sweeps),
        "peapods, Swendsen-Wang": _peapods_binder(side, "sw", sweeps),
    }
    work = f"Time to a given error of the Binder ratio, critical {side}x{side} Ising model"
    yield _row(work, own, peers, setting.quick)


def _overlap(setting: Setting) -> Iterator[Row]:
    side, sweeps, seconds = (4, 10, 0.05) if setting.quick else (8, 2000, 5.0)
    # peapods has E = -sum J s s, with a coupling to the next site along each axis.
    couplings = np.random.default_rng(0).choice([-1.0, 1.0], (side, side, side, 3))
    sites = np.arange(side**3).reshape((side,) * 3)
    following = np.stack([np.roll(sites, -1, axis) for axis in range(3)], axis=-1)
    pairs = np.stack([np.repeat(sites.ravel(), 3), following.ravel()], axis=1)
    model = spinmill.Model(np.zeros(side**3), pairs, -couplings.ravel())
    beta = 1 / GLASS_TEMPERATURES[0]
    own = {method: _own(model, beta, "overlap2", method, seconds) for method in METHODS}
    lattice = peapods.Ising((side,) * 3, couplings, GLASS_TEMPERATURES, n_replicas=2)

    def batch() -> float:
        lattice.sample(sweeps, pt_interval=1, warmup_ratio=0, sequential=True)
        return lattice.overlap2[0]

    peers = {"peapods, tempering": _from_batches(batch, float)}
    work = f"Time to a given error of <q^2>, ±J {side}x{side}x{side} at temperature 1.1"
    yield _row(work, own, peers, setting.quick)


CASES = {"binder": _binder, "overlap": _overlap}
