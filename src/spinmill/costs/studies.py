"""What one instance of a study costs, in CPU seconds on one core and in MB.

They size a study's jobs. The times were measured on one processor with AVX2, on ±J lattices of 27
to 256 spins and an SK model of 64, at temperatures down to 0.8. A term is a variable or a pair.
"""

# Making a model, checking the call, and building its dataset.
INSTANCE_SECONDS = 0.01
TERM_SECONDS = 1e-6
# A job's two processes with the libraries and the compiler, and a model with its working copies.
JOB_MEGABYTES = 500
TERM_MEGABYTES = 2e-4

# The Python around one beta of an exact scan, and the longest scan that is not refused by default.
EXACT_BETA_SECONDS = 1e-3
EXACT_LIMIT_SECONDS = 600

# One term in one replica's sweep, and one run's averages at one beta.
SWEPT_TERM_SECONDS = 3e-10
RUN_AT_BETA_SECONDS = 8e-4
# Tempering keeps this many ladders, each with about 1.6 sqrt(variables) rungs.
LADDERS = 128
RUNGS_PER_ROOT_OF_SIZE = 1.6
# A byte for each spin of each replica, a few times over, up to what the methods allow themselves.
REPLICA_SPIN_MEGABYTES = 4e-6
USUAL_REPLICAS = 4096
MOST_USUAL_MEGABYTES = 1500

# The default effort aims at a fixed error of log Z. Its time then grows as the square of the size,
# and of beta times a spin's typical field, from a first round's up to the cap on the work. The
# ferromagnet at its transition sets the factor, which is about three times too large for a glass.
DEFAULT_SCAN_SECONDS_PER_SQUARE = 5e-5
LEAST_DEFAULT_SCAN_SECONDS = 0.2
MOST_DEFAULT_SCAN_SECONDS = 70
