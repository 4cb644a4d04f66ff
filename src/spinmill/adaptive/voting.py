"""The logical voting model of Section 3 (from De Sa and others), which is not pairwise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spinmill.adaptive.chains import Floats, GlauberChain, table_chain
from spinmill.errors import Error

_MOST_VOTERS = 10  # on each side; the chain holds a table of all energies


@dataclass(frozen=True)
class VotingModel:
    """H = weight Q (max T - max F) + true_weights . T + false_weights . F.

    The query Q is -1 or +1, and each voter T_i or F_i is 0 or 1.
    """

    weight: float
    true_weights: Sequence[float]
    false_weights: Sequence[float]

    def __post_init__(self) -> None:
        if not 0 < len(self.true_weights) == len(self.false_weights) <= _MOST_VOTERS:
            raise Error(
                f"a voting model needs from 1 to {_MOST_VOTERS} voters, as many on each side"
            )
        if not (np.abs([self.weight, *self.true_weights, *self.false_weights]) <= 1).all():
            raise Error("the weights of a voting model must lie in [-1, 1]")

    @property
    def size(self) -> int:
        return 2 * len(self.true_weights) + 1

    def energies(self) -> Floats:
        """Return every state's energy. From its lowest bit up, an index holds Q, T and then F."""
        bits = (np.arange(1 << self.size)[:, None] >> np.arange(self.size)) & 1
        true, false = np.split(bits[:, 1:], 2, axis=1)
        vote = (2 * bits[:, 0] - 1) * (true.max(axis=1) - false.max(axis=1))
        voters = bits[:, 1:] @ np.array([*self.true_weights, *self.false_weights], float)
        return self.weight * vote + voters

    def chain(self) -> GlauberChain:
        """Return the model's Glauber chain."""
        return table_chain(self.energies())

    def hierarchy_bound(self, betas: Floats) -> Floats:
        """The paper's bound on the relaxation time: hierarchy width 3, factors of range 2 beta."""
        return self.size * np.exp(18 * betas)

    def comparison_bound(self, betas: Floats) -> Floats:
        """A much tighter bound, by comparison with independent bits."""
        return self.size * np.exp(2 * abs(self.weight) * betas)
