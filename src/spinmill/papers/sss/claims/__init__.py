"""The statements of the state space sampling paper, each with its test."""
