"""The figures and the table of the paper on doubly adaptive MCMC."""
