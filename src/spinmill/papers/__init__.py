"""The papers: their experiments, figures and claims, and the jobs that make them."""
