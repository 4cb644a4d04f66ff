"""State space sampling: importance weights for the output of any heuristic.

Hamze and Andriyash, "Discrete Equilibrium Sampling with Arbitrary Nonequilibrium Processes",
arXiv:1512.01027. `spinmill.log_z` and `spinmill.sample` run it as method="sss" and "sss-mcmc".
"""

from spinmill.sss.questions import (
    EffectiveTemperature,
    GroundStates,
    count_ground_states,
    effective_temperature,
)
from spinmill.sss.sampler import Sampler
from spinmill.sss.weights import WeightedDraws

__all__ = [
    "EffectiveTemperature",
    "GroundStates",
    "Sampler",
    "WeightedDraws",
    "count_ground_states",
    "effective_temperature",
]
