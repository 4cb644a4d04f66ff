"""The claims of the paper on doubly adaptive MCMC."""
