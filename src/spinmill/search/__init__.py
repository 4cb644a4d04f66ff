"""The search for a ground state."""
