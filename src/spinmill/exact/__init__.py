"""Exact answers, by enumeration and by variable elimination."""
