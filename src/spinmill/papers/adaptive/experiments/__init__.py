"""The experiments of the paper on doubly adaptive MCMC."""
