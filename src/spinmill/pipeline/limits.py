"""The time and memory that a job asks of a cluster. Each further attempt asks for more."""

import math

# A margin for old or busy nodes, against the processor on which the config's times were taken.
_SLOWER_PROCESSOR = 3
# Starting Snakemake twice, and compiling the kernels from an empty cache.
_START_SECONDS = 120
# A margin for the compiler and for other systems' allocators.
_MORE_MEMORY = 1.5
# The Slurm executor runs two Snakemake processes inside each job. Each was measured at 128 MB.
_SNAKEMAKE_MEGABYTES = 2 * 128


def minutes(seconds: float, attempt: int) -> int:
    """Return the time limit of a job that is expected to take these CPU seconds."""
    return attempt * math.ceil((_SLOWER_PROCESSOR * seconds + _START_SECONDS) / 60)


def megabytes(peak: float, attempt: int) -> int:
    """Return the memory limit of a job whose own process is expected to peak at so many MB."""
    return attempt * math.ceil(_MORE_MEMORY * peak) + _SNAKEMAKE_MEGABYTES
