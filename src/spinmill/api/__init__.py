"""The top-level functions: choose a method, shape the answer."""
