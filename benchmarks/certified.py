"""The width of the proved interval for log Z on periodic Gaussian glasses, in a minute each."""

import math
import time
from collections.abc import Iterator

import spinmill
from benchmarks.timing import Row, Setting
from spinmill.model.generators import spin_glass

# Each lattice's shape, and beta.
_CASES = [
    ((20, 20), 1.0),
    ((32, 32), 0.2),
    ((32, 32), 0.5),
    ((32, 32), 1.0),
    ((100, 100), 0.2),
    ((6, 6, 6), 0.3),
    ((6, 6, 6), 1.0),
]
_SECONDS = 60


def rows(setting: Setting) -> Iterator[Row]:
    # Compile before timing.
    spinmill.log_z(spin_glass((4, 4), 0), 0.1, "certified", seconds=0.1, table_width=2, threads=1)
    for shape, beta in _CASES[:1] if setting.quick else _CASES:
        model = spin_glass(shape, 1, periodic=True)
        seconds = 0.2 if setting.quick else _SECONDS
        start = time.process_time()
        result = spinmill.log_z(model, beta, "certified", seconds=seconds, threads=1)
        spent = time.process_time() - start
        width = result.high - result.low
        yield Row(
            f"Proved interval, {'x'.join(map(str, shape))} glass at beta {beta:g}",
            "",
            math.nan,
            f"{width:.2g} nats ({result.low:.4f} to {result.high:.4f}) in {spent:.0f} s, by "
            f"{result.details['low_proof']} and {result.details['high_proof']}",
        )
