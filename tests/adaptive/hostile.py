"""Small models of spins that are built to break a bound."""

import numpy as np

from spinmill.model.model import Model

KINDS = [
    "gaussian",
    "ferromagnet",
    "antiferromagnet",
    "heavy tails",
    "strong fields",
    "hidden mode",
    "star",
    "pieces",
]


def hostile_model(kind, size, seed, scale=1.0):
    rng = np.random.default_rng(seed)
    pairs = np.stack(np.triu_indices(size, 1), axis=1)
    normal = rng.normal(size=len(pairs))
    fields = rng.normal(size=size)
    linear, couplings = {
        "gaussian": (fields, normal),
        "ferromagnet": (0 * fields, -np.ones(len(pairs))),
        "antiferromagnet": (0 * fields, np.ones(len(pairs))),
        "heavy tails": (fields**3, normal**5),
        "strong fields": (3 * size * np.sign(fields), normal),
        # All but one of the fields point away from the ground state.
        "hidden mode": (np.append(-1.2 * size, np.ones(size - 1)), -np.ones(len(pairs))),
        "star": (0 * fields, normal * (pairs[:, 0] == 0)),
        "pieces": (fields * (fields > 0), normal * (pairs[:, 0] // 4 == pairs[:, 1] // 4)),
    }[kind]
    return Model(scale * linear, pairs, scale * couplings)
