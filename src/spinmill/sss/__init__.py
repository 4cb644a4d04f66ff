"""State space sampling: importance weights for the output of any heuristic.

Hamze and Andriyash, "Discrete Equilibrium Sampling with Arbitrary Nonequilibrium Processes",
arXiv:1512.01027. `spinmill.log_z` and `spinmill.sample` run it as method="sss" and "sss-mcmc".
"""

from typing import TYPE_CHECKING

from spinmill.lazy import lazy_names

if TYPE_CHECKING:
    from spinmill.sss.questions import (
        EffectiveTemperature,
        GroundStates,
        count_ground_states,
        effective_temperature,
    )
    from spinmill.sss.sampler import Sampler
    from spinmill.sss.weights import WeightedDraws
else:
    __getattr__, __dir__ = lazy_names(__name__)

__all__ = [
    "EffectiveTemperature",
    "GroundStates",
    "Sampler",
    "WeightedDraws",
    "count_ground_states",
    "effective_temperature",
]
