"""The `spinmill` command."""
