"""The experiments of the state space sampling paper, and some that it does not have."""
