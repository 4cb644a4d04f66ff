"""What Glauber dynamics costs in the methods that certify log Z."""

# Unit: multiplications. What a step costs besides summing its neighbours, which is mostly drawing
# its site and noise. Origin: a rough figure, which only sets the length of a compiled call.
STEP_OVERHEAD = 16

# Unit: multiplications in one compiled call. Origin: chosen so that a call lasts some tens of
# milliseconds, which lets an interrupt land promptly and hides the cost of calling.
MULTIPLICATIONS_PER_CALL = 1 << 26

# Unit: variables. Origin: the 2**12 energies of such a model fill a first-level cache of 32 kB.
LARGEST_TABULATED_MODEL = 12

# Unit: share of all pairs that are coupled. Above it, multiplying a whole row in vectors is faster
# than visiting the neighbours one by one. Origin: roughly one over the float64 lanes of a vector.
DENSE_SHARE = 1 / 6

# Unit: variables. Origin: a dense eigenvalue solver takes about a second at this size.
LARGEST_DENSE_EIGENPROBLEM = 1500
