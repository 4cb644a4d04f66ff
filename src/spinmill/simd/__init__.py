"""What compiled loops share: the compile cache, vector types, vector maths and random streams.

This is the only part of spinmill that touches the internals of numba or LLVM.

A *vector* is a fixed number of values that the processor works on at once, and a *lane* is one
position in it. `lanes` and `LANES` always mean that number. A *kernel* is a compiled function that
Python calls.
"""
