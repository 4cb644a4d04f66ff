"""The checks that `Model` makes of its arguments."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spinmill.errors import Error
from spinmill.model.biases import real_array

OTHER_CONSTRUCTORS = "for dicts or matrices use Model.from_ising(h, J) or Model.from_qubo(Q)"


def checked_linear(linear: Any) -> NDArray[np.float64]:
    """Return the fields as a new vector."""
    values = real_array("linear", linear)
    if values.ndim != 1:
        raise Error(
            f"linear must have one dimension, not the shape {values.shape}; {OTHER_CONSTRUCTORS}"
        )
    return values


def ordered_ends(pairs: ArrayLike, count: int, size: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """Check the pairs, and return the smaller and the larger position of each."""
    try:
        ends = np.asarray(pairs) if np.size(pairs) else np.empty((0, 2), np.int64)
    except ValueError:
        ends = np.empty(0)
    if ends.shape != (count, 2) or ends.dtype.kind not in "iu":
        raise Error(
            f"pairs must be integers of shape ({count}, 2), a row for each coupling; "
            f"{OTHER_CONSTRUCTORS}"
        )
    if count and not 0 <= ends.min() <= ends.max() < size:
        raise Error(f"pairs must hold positions from 0 to {size - 1}")
    ends = ends.astype(np.int32)
    return np.minimum(ends[:, 0], ends[:, 1]), np.maximum(ends[:, 0], ends[:, 1])


def checked_labels(labels: Iterable[Hashable] | None, size: int) -> Sequence[Hashable]:
    """Return a distinct label for each variable, by default its position."""
    if labels is None:
        return range(size)
    names = labels if isinstance(labels, range | tuple) else tuple(labels)
    if len(names) != size:
        raise Error(f"there are {len(names)} labels for {size} variables")
    if not isinstance(names, range) and len(set(names)) != size:
        raise Error(f"the label {Counter(names).most_common(1)[0][0]!r} occurs more than once")
    return names
