"""How a user's `seed` becomes a random stream."""

import hashlib
import secrets

import numpy as np

from spinmill.errors import whole_number

Seed = int | str | None


def resolved_seed(seed: Seed) -> int:
    """Return the seed as a whole number, picking a new one for None.

    Stored results record their seed as text, since NetCDF has no integers past 64 bits. That text
    is accepted too.
    """
    if seed is None:
        # 53 bits survive a round trip through JSON readers that hold numbers as float64.
        return secrets.randbits(53)
    if isinstance(seed, str) and seed.isascii() and seed.isdigit():
        return int(seed)
    return whole_number("seed", seed, minimum=0)


def random_stream(seed: Seed | np.random.Generator) -> np.random.Generator:
    """Return the stream of a seed. A generator is returned as it is."""
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(resolved_seed(seed))


def named_seed(root_seed: int, name: str) -> int:
    """Return a 128-bit seed that depends on nothing but the root seed and the name."""
    return int.from_bytes(hashlib.sha256(f"{root_seed}/{name}".encode()).digest()[:16])
