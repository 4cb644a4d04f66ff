"""Ising and QUBO models, their generators and their file readers."""
