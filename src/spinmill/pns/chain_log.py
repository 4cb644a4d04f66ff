"""What the algorithms write down as they run: the time, their counts, the moves and the draws."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmill.simd.methods import compiled_methods

_CLOCK_FIELDS = (
    "time",  # original samples so far; the state at time t is the one after t proposals
    "left_in_block",  # the paper's L; at 0 the next set is due
    "sets_selected",
    "steps",  # proposals, or finished rejection-free steps
    "jumps",  # steps that moved
    "switches",  # finished blocks
    "end_time",  # the present call stops at this time,
    "end_steps",  # or at this count of steps, or when `moves` is full
    "moves_logged",  # in the present call
    "draws_taken",
)


def new_clock() -> Any:
    """Return a record of int64 counters, all 0, that kernels and Python change in place."""
    return np.zeros(1, [(name, np.int64) for name in _CLOCK_FIELDS])[0]


@compiled_methods
class ChainLog(NamedTuple):
    """The output of an algorithm. All but `draw_times` is changed in place.

    Attributes
    ----------
    clock
        From `new_clock`.
    moves, move_times
        Shape (move,): each flipped variable, or each state entered on a graph, and when.
    draw_times, draws
        Rising times of shape (draw,), and the states at those times, of shape (draw, variable).
    """

    clock: Any
    moves: NDArray[np.int32]
    move_times: NDArray[np.int64]
    draw_times: NDArray[np.int64]
    draws: NDArray[Any]

    def samples_left(self) -> int:
        return self.clock.end_time - self.clock.time

    def steps_left(self) -> int:
        return self.clock.end_steps - self.clock.steps

    def has_room(self) -> bool:
        """Whether the present call may take another step."""
        full = self.clock.moves_logged == len(self.moves)
        return (self.samples_left() > 0) & (self.steps_left() > 0) & (not full)

    def record_stay(self, state: NDArray[Any], multiplicity: int) -> None:
        """Let time pass in a state, which becomes every draw that falls due meanwhile."""
        clock = self.clock
        clock.time += multiplicity
        while clock.draws_taken < len(self.draws):
            draw = np.uint64(clock.draws_taken)
            if self.draw_times[draw] >= clock.time:
                break
            for variable in range(self.draws.shape[1]):
                self.draws[draw, variable] = state[variable]
            clock.draws_taken += 1

    def record_move(self, move: int) -> None:
        clock = self.clock
        entry = np.uint64(clock.moves_logged)
        self.moves[entry] = move
        self.move_times[entry] = clock.time
        clock.moves_logged += 1
        clock.jumps += 1
