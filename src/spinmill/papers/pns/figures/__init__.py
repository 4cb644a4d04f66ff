"""The figures of the PNS paper, drawn from stored runs."""
