"""The fast chains' cycle counts, against a device emulated one cycle at a time."""

import numpy as np
import pytest

from spinmill import Error, Model
from spinmill.pns import Device, Method, run_chain, search
from tests import oracles
from tests.pns.plain import Emulator, agree, alike, shares

MODEL = oracles.random_model(7, seed=0, scale=0.25)
SAMPLES = 120
PROGRAMS = {
    Method("metropolis"): lambda device: device.speculate(SAMPLES, 1),
    Method("speculative"): lambda device: device.speculate(SAMPLES, device.lanes),
    Method("rejection-free"): lambda device: device.tiled(SAMPLES),
    Method("pns", None, 6, "systematic"): lambda device: device.pns(SAMPLES // 6, 6),
    Method("basic-pns"): lambda device: device.basic(SAMPLES),
}


@pytest.mark.parametrize(("lanes", "switch_cycles"), [(3, 0), (3, 10), (7, 10)])
@pytest.mark.parametrize("method", PROGRAMS, ids=lambda method: method.name)
def test_cycles_and_jumps_match_the_emulator(method, lanes, switch_cycles):
    if method.name == "pns" and lanes == MODEL.size:
        program = PROGRAMS[Method("rejection-free")]  # one set holds everything, so no block ends
    else:
        program = PROGRAMS[method]
    rng, start, emulated, fast = np.random.default_rng(0), np.ones(7, np.int8), [], []
    for _ in range(40):
        program(emulator := Emulator(MODEL, lanes, switch_cycles, rng, start))
        device = Device(lanes, switch_cycles)
        chain = run_chain(MODEL, SAMPLES, method, device=device, start=start, seed=rng)
        emulated.append((emulator.cycles, emulator.jumps))
        fast.append((chain.cycles, chain.jumps))
    assert alike(emulated, fast)
    assert not alike(emulated, np.multiply(fast, (1.3, 1)))


@pytest.mark.parametrize("method", PROGRAMS, ids=lambda method: method.name)
def test_on_a_flat_target_the_counts_are_equal(method):
    flat, start = Model(np.zeros(7)), np.ones(7, np.int8)
    PROGRAMS[method](emulator := Emulator(flat, 3, 10, np.random.default_rng(0), start))
    assert run_chain(flat, SAMPLES, method, device=Device(3, 10), seed=0).cycles == emulator.cycles


def test_burn_in_and_the_optimiser_are_charged():
    options = {"method": "metropolis", "device": Device(3, 10), "seed": 0}
    assert run_chain(MODEL, 100, burn_in=50, opt_steps=4, **options).cycles == 150 + 4 * 11
    for method, each in (("annealing", 1), ("opt-rf", 3 + 2 * 10), ("opt-pns", 11)):
        assert search(MODEL, np.ones(5), method, device=Device(3, 10)).cycles == 5 * each


def test_what_does_not_fit_is_refused():
    with pytest.raises(Error, match="4 neighbors does not fit on 3 lanes"):
        run_chain(MODEL, 10, Method("pns", 4), device=Device(3))
    with pytest.raises(Error, match="tile=True"):
        run_chain(MODEL, 10, "rejection-free", device=Device(3, tile=False))
    with pytest.raises(Error, match="tile=True"):
        search(MODEL, [1], "opt-rf", device=Device(3, tile=False))


@pytest.mark.parametrize("settings", [(0,), (2.5,), (4, -1), (4, 0, 1), (4, 0, 65)])
def test_impossible_devices_are_refused(settings):
    with pytest.raises(Error, match="must be"):
        Device(*settings)


def test_weights_are_rounded_to_signed_integers():
    model = Model([1.4, -0.29], [(0, 1)], [0.51], offset=3, vartype="BINARY", labels="ab")
    rounded = Device(2, bits=4).round(model)
    assert [*rounded.linear, *rounded.couplings] == pytest.approx(0.2 * np.array([7, -1, 3]))
    assert (rounded.offset, rounded.vartype, rounded.labels) == (3, "BINARY", ("a", "b"))
    assert Device(2, bits=4).round(Model([0.0])).linear == 0


def test_the_chain_is_exact_for_the_rounded_model():
    model, device = oracles.random_model(3, seed=1, scale=0.5), Device(2, bits=3)
    runs = [shares(run_chain(model, 80_000, device=device, seed=k), 8) for k in range(24)]
    assert agree(runs, oracles.probabilities(device.round(model), 1))
    assert not agree(runs, oracles.probabilities(model, 1))
