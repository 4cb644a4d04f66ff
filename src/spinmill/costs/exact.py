"""What exact computations cost, by task.

The times are rounded from one core of an AMD Zen 4 with AVX-512, on a 20x20 lattice and on complete
graphs. `python -m benchmarks exact` shows what this processor takes. The bytes are counted from the
arrays, and a test compares them with the memory that a call takes.
"""

# Seconds for one entry of an elimination table, and for one state of an enumeration.
ENTRY_SECONDS = {
    "log_z": 3e-9,
    "sample": 1.5e-8,
    "averages": 2e-8,
    "optimize": 1.8e-9,
    "lowest": 6e-9,
}
STATE_SECONDS = {"log_z": 1.2e-10, "sample": 6e-10, "optimize": 1.2e-10, "lowest": 2.4e-10}
VARIABLE_SECONDS = 1e-7
ENUMERATION_SETUP_SECONDS = 5e-4
# What the interpreter adds to each case of conditioning.
CASE_SECONDS = 1e-3
# Writing and reading an entry's 8 bytes, on a disk that moves 1 GB a second.
DISK_ENTRY_SECONDS = 1.6e-8

# Bytes that stay for each entry of every table: a float64, a bit for a choice, both or neither.
KEPT_BYTES = {"log_z": 0, "sample": 8, "averages": 8, "optimize": 1 / 8, "lowest": 8 + 1 / 8}
# Bytes of the bucket tree and the log weights, for each variable and each pair.
VARIABLE_BYTES = 120
PAIR_BYTES = 40
# The working space of one thread of an enumeration, and the pages in use of tables on disk.
ENUMERATION_BYTES = 2e6
LEAST_BYTES_WITH_DISK = 2.5e5

# One step of a greedy order takes about as long as this many table entries.
ENTRIES_PER_ORDERING_STEP = 4
# What the interpreter adds to each greedy order, in those steps.
ORDERING_ATTEMPT_STEPS = 5000
