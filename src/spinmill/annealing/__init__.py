"""Simulated and population annealing."""
