"""Doubly adaptive MCMC (Haddadan, Zhuang, Cousins and Upfal, 2021): log Z with a proved error.

The estimators are the methods `parallel`, `superchain` and `kolmogorov` of `spinmill.log_z`.
"""

from typing import TYPE_CHECKING

from spinmill.lazy import lazy_names

if TYPE_CHECKING:
    from spinmill.adaptive.bounds import RelaxationBound, relaxation_bound
else:
    __getattr__, __dir__ = lazy_names(__name__)

__all__ = ["RelaxationBound", "relaxation_bound"]
