import numpy as np
from scipy import special, stats

from spinmill.simd import doubles, sfc, streams
from spinmill.simd import vectors as v
from spinmill.simd.compiling import kernel
from spinmill.simd.elementary import exp2, log
from tests.kernels.margins import SIGNIFICANCE

LANES = 16
load_lanes, store_lanes = streams.lane_access(LANES)


def test_operations_match_numpy():
    @kernel
    def apply(x, y, indices, out):
        a, b = v.load(x, 0, LANES), v.load(y, 0, LANES)
        v.store(out, 0, v.where(a < b, a * 2 - b, 1 / b))
        v.store(out, 16, v.fma(a, 3, v.maximum(v.minimum(b, 0.5), a)))
        v.store(out, 32, v.gather(x, v.load(indices, 0, LANES)) + v.splat(x[1], LANES))
        v.store(out, 48, v.convert(v.convert(a * 9, np.int32) >> 1, np.float32))
        return v.total(a), v.lane(b, 3), v.bitmask((a > 0) & (b > 0))

    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, LANES)).astype(np.float32)
    indices, out = rng.permutation(LANES), np.empty((4, LANES), np.float32)
    total, third, bits = apply(x, y, indices, out)
    expected = [
        np.where(x < y, x * 2 - y, 1 / y),
        3 * x + np.maximum(np.minimum(y, 0.5), x),
        x[indices] + x[1],
        (x * 9).astype(np.int32) >> 1,
    ]
    np.testing.assert_allclose(out, expected, atol=1e-6, rtol=1e-6)
    np.testing.assert_allclose([total, third], [x.sum(), y[3]], atol=1e-5)
    assert bits == ((x > 0) & (y > 0)) @ (1 << np.arange(LANES))


def test_exp2_and_log_keep_their_stated_accuracy():
    @kernel
    def apply(x, powers, logs):
        for at in range(0, len(x), LANES):
            v.store(powers, at, exp2(v.load(x, at, LANES)))
            v.store(logs, at, log(v.load(powers, at, LANES)))

    x = np.linspace(-125, 125, 1 << 18, dtype=np.float32)
    powers, logs = np.empty_like(x), np.empty_like(x)
    apply(x, powers, logs)
    np.testing.assert_allclose(powers, np.exp2(x.astype(float)), rtol=3e-7)
    np.testing.assert_allclose(logs, np.log(powers.astype(float)), rtol=3e-7)


def plain_xoshiro(state, width, turn, shift, twist):
    def rotated(word, by):
        return (word << by | word >> (width - by)) % 2**width

    s = [int(word) for word in state]
    while True:
        yield (rotated((s[0] + s[3]) % 2**width, turn) + s[0]) % 2**width
        carried = (s[1] << shift) % 2**width
        for target, source in ((2, 0), (3, 1), (1, 2), (0, 3)):
            s[target] ^= s[source]
        s[2] ^= carried
        s[3] = rotated(s[3], twist)


def test_streams_follow_their_plain_twins_and_are_uniform():
    @kernel
    def draw(state, lane_state, words, lane_words, uniforms):
        stream = load_lanes(lane_state)
        for at in range(len(words)):
            words[at] = streams.next_bits(state)
            bits, stream = streams.next_lanes(stream)
            v.store(lane_words, at * LANES, bits)
            v.store(uniforms, at * LANES, streams.uniform_lanes(bits))
        store_lanes(lane_state, stream)

    rng = np.random.default_rng(0)
    state, lane_state = streams.scalar_state(rng), streams.lane_state(rng, LANES)
    scalar = plain_xoshiro(state.copy(), 64, 23, 17, 45)
    fifth_lane = plain_xoshiro(lane_state[:, 5].copy(), 32, 7, 9, 11)
    words, lane_words = np.empty(500, np.uint64), np.empty((500, LANES), np.uint32)
    uniforms = np.empty(500 * LANES, np.float32)
    for _ in range(2):
        draw(state, lane_state, words, lane_words, uniforms)
        assert words.tolist() == [next(scalar) for _ in words]
        assert lane_words[:, 5].tolist() == [next(fifth_lane) for _ in words]
    assert stats.kstest(uniforms, "uniform").pvalue > SIGNIFICANCE


def test_float64_uniforms_and_their_functions_are_accurate():
    load_wide, _ = streams.lane_access(doubles.LANES)

    @kernel
    def draw(state, uniforms, logits, exponentials):
        stream = load_wide(state)
        for at in range(0, len(uniforms), doubles.LANES):
            some, stream = streams.next_wide_uniforms(stream)
            v.store(uniforms, at, some)
            v.store(logits, at, doubles.logit(some))
            v.store(exponentials, at, doubles.taylor_exp(some * 1200.0 - 600.0))

    state = streams.wide_lane_state(np.random.default_rng(0), doubles.LANES)
    uniforms, logits, exponentials = np.empty((3, 8000))
    draw(state, uniforms, logits, exponentials)
    plain = plain_xoshiro(state[:, 3], 64, 23, 17, 45)
    assert uniforms[3::8].tolist() == [((next(plain) >> 12) + 0.5) / 2**52 for _ in range(1000)]
    np.testing.assert_allclose(logits, special.logit(uniforms), atol=1e-14)
    np.testing.assert_allclose(exponentials, np.exp(uniforms * 1200 - 600), rtol=1e-13)


def test_sfc_lanes_follow_numpy():
    @kernel
    def draw(state, words):
        stream = sfc.load_sfc(state)
        for at in range(0, len(words), sfc.SFC_LANES):
            bits, stream = sfc.next_sfc(stream)
            v.store(words, at, bits)
        sfc.store_sfc(state, stream)

    state = sfc.sfc_state(np.random.default_rng(0))
    twin = np.random.SFC64()
    twin.state = twin.state | {"state": {"state": state[:, 2].copy()}}
    words = np.empty(400, np.uint64)
    for _ in range(2):
        draw(state, words)
        assert words[2::4].tolist() == twin.random_raw(100).tolist()
