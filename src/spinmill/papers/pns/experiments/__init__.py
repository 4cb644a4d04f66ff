"""The runs behind the figures and claims of the PNS paper."""
