"""The paper's diagrams, computed in one short job."""

from typing import Any

import numpy as np
import xarray as xr

from spinmill.papers.sss.experiments.partitions import depth, lattice
from spinmill.papers.sss.experiments.sections import merged
from spinmill.papers.sss.experiments.toy import stages, trees


def everything(
    rng: np.random.Generator,
    theta: float,
    blocks: dict[str, Any],
    bisection: dict[str, Any],
    sides: list[int],
) -> xr.Dataset:
    """Return the sections "stages", "trees", "blocks", "bisection" and "depth"."""
    return merged(
        stages=stages(),
        trees=trees(theta),
        blocks=lattice(**blocks),
        bisection=lattice(**bisection),
        depth=xr.Dataset({"depth": ("side", [depth(side) for side in sides])}, {"side": sides}),
    )
