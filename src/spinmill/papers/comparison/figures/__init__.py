"""The comparison as a figure and as a table."""
