"""The runs that compare the methods."""
