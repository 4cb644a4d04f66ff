"""The papers: their experiments, figures and claims."""
