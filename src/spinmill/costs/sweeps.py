"""What a sweep of the byte-per-spin kernels costs, on one thread."""

# Nanoseconds for one replica, by the kind of kernel. They are rough figures for AVX-512;
# `python -m benchmarks annealing` shows what this processor takes.
NANOSECONDS_PER_SWEEP = 1.0
NANOSECONDS_PER_SPIN = {"integer": 0.12, "sparse": 0.35, "dense": 0.4, "precise": 0.6}
NANOSECONDS_PER_TERM = {"integer": 0.008, "sparse": 0.012, "dense": 0.009, "precise": 0.1}
NANOSECONDS_PER_DIGIT_TERM = 0.003
