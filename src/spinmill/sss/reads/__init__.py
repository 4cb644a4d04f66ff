"""State space sampling from reads that were already collected: our variant, not the paper's."""
