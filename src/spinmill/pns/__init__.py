"""Rejection-free sampling and partial neighbor search (Chen et al., arXiv:2210.10513).

`spinmill.sample` gives equally weighted draws by these methods. This package gives the chains
themselves, on models, explicit graphs and continuous densities, and their cost on a device.

The paper's Algorithms 1 to 6 and 11 are in `algorithms.py`, Algorithm 7 is in `continuous.py`,
Algorithms 8 to 10 are in `optimisers.py`, and Appendix B is in `choices.py`. Replica exchange
(`exchange.py`) and the advice for a device (`advice.py`) are our additions.
"""

from typing import TYPE_CHECKING

from spinmill.lazy import lazy_names

if TYPE_CHECKING:
    from spinmill.pns.advice import advise
    from spinmill.pns.continuous import sample_density
    from spinmill.pns.device import Device
    from spinmill.pns.graph import Graph
    from spinmill.pns.jump_chain import JumpChain, run_chain
    from spinmill.pns.method import Method
    from spinmill.pns.optimisers import Search, search
else:
    __getattr__, __dir__ = lazy_names(__name__)

__all__ = [
    "Device",
    "Graph",
    "JumpChain",
    "Method",
    "Search",
    "advise",
    "run_chain",
    "sample_density",
    "search",
]
