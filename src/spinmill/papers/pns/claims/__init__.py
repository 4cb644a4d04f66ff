"""The claims of the PNS paper, judged from stored runs."""
