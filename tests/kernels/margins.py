"""How far a statistical check may stray before it fails."""

from scipy import stats

# The kernels' tests make a few thousand checks, so right code fails one in 100,000 runs or fewer.
SIGNIFICANCE = 1e-9
SIGMAS = stats.norm.isf(SIGNIFICANCE / 2)
