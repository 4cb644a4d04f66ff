"""Time averages of a chain's spins, with every multiplicity counted and no state stored."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from spinmill.pns.device import speculative_steps
from spinmill.pns.runner import ChainRunner
from spinmill.simd.compiling import kernel


@kernel(allocates=False)
def _apply_flips(
    spins: NDArray[np.int8],
    offsets: NDArray[np.float64],
    flips: NDArray[np.int32],
    times: NDArray[np.int64],
) -> None:
    """Flip the spins in place, keeping offsets + spins * t equal to their sums before time t."""
    for jump in range(len(flips)):
        offsets[flips[jump]] += 2.0 * spins[flips[jump]] * times[jump]
        spins[flips[jump]] = -spins[flips[jump]]


class SpinAverager:
    """Runs a chain on a model window by window.

    It also counts what speculative Metropolis would spend on the same multiplicities, for each of
    the given numbers of lanes.
    """

    def __init__(self, runner: ChainRunner, variables: int, lanes: Sequence[int] = ()) -> None:
        self.runner = runner
        self._variables = variables
        self._lanes = lanes
        self._last_move = runner.time
        self._finished_steps = np.zeros(len(lanes))

    @property
    def speculative_steps(self) -> NDArray[np.float64]:
        """The steps so far, for each number of lanes."""
        stay = self.runner.time - self._last_move
        return self._finished_steps + [speculative_steps(count, stay) for count in self._lanes]

    def window(self, samples: int) -> NDArray[np.float64]:
        """Take so many original samples, and return each spin's mean over them."""
        start = self.runner.time
        spins = self.runner.chain.state[: self._variables].astype(np.int8)
        offsets = np.zeros(self._variables)
        for flips, times in self.runner.run(samples):
            _apply_flips(spins, offsets, flips, times - start)
            if len(self._lanes) and len(times):
                stays = np.diff(times, prepend=self._last_move)
                self._finished_steps += [speculative_steps(m, stays).sum() for m in self._lanes]
                self._last_move = int(times[-1])
        return offsets / samples + spins
