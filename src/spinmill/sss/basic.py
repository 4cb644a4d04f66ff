"""The basic sequential constraining process (Algorithm 1), in plain NumPy.

It is the whole idea without the tree: a population for every variable, and nothing kept between
draws. `spinmill.sss.Sampler(branching="single")` makes the same first draw, but keeps its tree.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray


def sequential_constraining_process(
    heuristic: Callable[[NDArray[np.int8]], NDArray[np.int8]], uniforms: NDArray[np.float64]
) -> tuple[NDArray[np.int8], NDArray[np.float64]]:
    """Draw one state, a variable at a time, from a heuristic's populations (Algorithm 1).

    Parameters
    ----------
    heuristic
        Takes a partial state, with 0 for each free variable, and returns a population of spins that
        agree with it, of shape (members, variables).
    uniforms
        A uniform random number for each variable.

    Returns
    -------
    spins
        The state y.
    conditionals
        Each spin's estimated probability given those before it. Their product is exactly the
        probability q(y) with which the state was drawn, given the populations.
    """
    spins = np.zeros(len(uniforms), np.int8)
    conditionals = np.empty(len(uniforms))
    for variable, uniform in enumerate(uniforms):
        population = heuristic(spins)
        up = np.count_nonzero(population[:, variable] > 0)
        counts = np.array([len(population) - up, up])
        # The robust Bayes estimator (equation 20): the rarer value gets the one pseudocount.
        rarest = counts == counts.min()
        chance_down, chance_up = (counts + rarest / rarest.sum()) / (len(population) + 1)
        is_up = uniform < chance_up
        spins[variable] = 1 if is_up else -1
        conditionals[variable] = chance_up if is_up else chance_down
    return spins, conditionals
