"""Statistics that every method shares: of weights, of Markov chains and of independent runs."""
