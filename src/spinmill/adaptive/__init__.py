"""Doubly adaptive MCMC (Haddadan, Zhuang, Cousins and Upfal, 2021): log Z with a proved error.

The estimators are the methods `parallel`, `superchain` and `kolmogorov` of `spinmill.log_z`.
"""

from spinmill.adaptive.bounds import RelaxationBound, relaxation_bound

__all__ = ["RelaxationBound", "relaxation_bound"]
