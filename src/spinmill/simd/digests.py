"""Short names for cache files and compiled symbols."""

import hashlib


def short_digest(*parts: object) -> str:
    """Return 24 hexadecimal digits that depend on the `repr` of each part."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]
