"""Replicas of a model, the moves that update them, and the paths that they follow."""
