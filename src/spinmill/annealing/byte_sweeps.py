"""Sweeps of blocks of 64 replicas with a byte for each spin, for any weights.

They are the updates of `mcmc.sweeps` under the annealer's rules, without the running energies that
an anneal has no use for. The plain twin is `after_sweeps` in tests/kernels/test_sweeps.py.
"""

from functools import cache
from typing import Any

import numpy as np

from spinmill.annealing.flip_rules import NEARLY_FREE, Sweeps
from spinmill.mcmc.digit_tables import update_by_digits
from spinmill.mcmc.sweeps import UPDATES, load_stream, store_stream
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.elementary import LOG2_E


@inlined
def acceptance_of(heat_bath: bool, chance: float) -> Any:
    """A rule as the `acceptance` of `mcmc.sweeps`."""
    if heat_bath:
        return np.float32(np.inf), np.float32(0), np.float32(1), np.float32(1)
    return np.float32(NEARLY_FREE * LOG2_E), np.float32(1), np.float32(1 / chance), np.float32(0)


@cache
def byte_sweep_kernel(kind: str) -> Any:
    """Return the kernel `sweep(blocks, rng_states, terms, size, unit, sweeps, heat_bath)`.

    `kind` is that of a layout, or "digits" for the terms of `digit_tables`. The kernel sweeps the
    first `size` rows of `blocks`, of shape (blocks, rows, 64), and advances their `rng_states`.
    """
    update = update_by_digits if kind == "digits" else UPDATES[kind]
    # An infinite factor would make nonsense of a flip that costs nothing.
    largest_factor = 1e300 if kind == "precise" else 1e30

    @kernel(allocates=False)
    def sweep(
        blocks: Any,
        rng_states: Any,
        terms: Any,
        size: int,
        unit: float,
        sweeps: Sweeps,
        heat_bath: bool,
    ) -> None:
        for block in range(len(blocks)):
            stream = load_stream(rng_states[block])
            for step in range(len(sweeps.betas)):
                factor = sweeps.betas[step] * unit * (2 * LOG2_E)
                factor = min(max(factor, -largest_factor), largest_factor)
                acceptance = acceptance_of(heat_bath, sweeps.chances[step])
                _, stream = update(blocks[block], terms, (0, size), factor, acceptance, stream)
            store_stream(rng_states[block], stream)

    return sweep
