"""Parallel tempering, over the paths and moves of `mcmc`."""
