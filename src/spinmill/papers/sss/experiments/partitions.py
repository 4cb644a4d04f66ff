"""The real partitioner on the paper's lattices (Figs 12 and 13)."""

import numpy as np
import xarray as xr

from spinmill.model.generators import spin_glass
from spinmill.sss.partition import dissect


def lattice(shape: list[int], pieces: int, exact_width: int | None) -> xr.Dataset:
    """Return each site's region and level in an open lattice, and whether it is in a block."""
    model = spin_glass(shape, seed=0)
    top = dissect(model, exact_width=exact_width, shape=shape, pieces=pieces, smallest=1)
    marks = np.empty((3, model.size), np.int64)
    for number, (level, region) in enumerate(top.walk()):
        marks[:, region.variables] = np.array([[number], [level], [region.is_block]])
    axes = ("x", "y", "z")[: len(shape)]
    names = ("region", "level", "exact")
    return xr.Dataset(
        {name: (axes, row.reshape(shape)) for name, row in zip(names, marks, strict=True)}
    )


def depth(side: int) -> int:
    """Count the variables set one after another on a square grid, if regions go side by side."""
    shape = (side, side)
    top = dissect(spin_glass(shape, seed=0), exact_width=None, shape=shape, smallest=1)
    return top.depth
