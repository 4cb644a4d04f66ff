"""The pairwise binary model that every method works on."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from spinmill.errors import Error, finite, one_of

_ENERGY_BATCH = 1 << 17  # values converted to float64 at a time


class Adjacency(NamedTuple):
    """Variable i has `neighbours[starts[i]:starts[i + 1]]`, ascending, with those `weights`."""

    starts: NDArray[np.int64]
    neighbours: NDArray[np.int32]
    weights: NDArray[np.float64]


class Model:
    """An Ising or QUBO model: E = offset + sum_i h_i v_i + sum_{i<j} J_ij v_i v_j.

    A state has probability exp(-beta E) / Z. Models do not change once made.

    Parameters
    ----------
    linear
        h, one number for each variable.
    pairs, couplings
        Positions (i, j) of shape (terms, 2), and their J. Repeated and transposed pairs add, and
        pairs whose J is 0 are dropped. A pair (i, i) is a linear term for binary variables and a
        constant for spins.
    vartype
        "SPIN" for values -1 and +1, "BINARY" for 0 and 1.
    labels
        A distinct name for each variable; by default 0, 1, 2, ...
    reading
        How a file was understood, for a model that came from one.
    """

    def __init__(
        self,
        linear: ArrayLike,
        pairs: ArrayLike = (),
        couplings: ArrayLike = (),
        *,
        offset: float = 0.0,
        vartype: str = "SPIN",
        labels: Iterable[Hashable] | None = None,
        reading: str = "",
    ) -> None:
        self.vartype = one_of("vartype", getattr(vartype, "name", vartype), ("SPIN", "BINARY"))
        self.offset = finite("offset", offset)
        self.linear = _biases("linear", linear)
        self.size = len(self.linear)
        self.labels = _labels(labels, self.size)
        self.reading = reading
        weights = _biases("couplings", couplings)
        low, high = _ends(pairs, len(weights), self.size)
        loops = low == high
        if self.vartype == "SPIN":
            self.offset += float(weights[loops].sum())
        else:
            np.add.at(self.linear, low[loops], weights[loops])
        terms = (weights[~loops], (low[~loops], high[~loops]))
        self._upper = sparse.csr_array(terms, shape=(self.size, self.size))
        self._upper.eliminate_zeros()
        merged = self._upper.tocoo()
        self.pairs: NDArray[np.int32] = np.stack(merged.coords, axis=1).astype(np.int32)
        self.couplings: NDArray[np.float64] = merged.data.copy()
        self._low = -1 if self.vartype == "SPIN" else 0
        with np.errstate(over="ignore"):
            reach = abs(self.offset) + np.abs(self.linear).sum() + np.abs(self.couplings).sum()
        if not np.isfinite(reach):
            raise Error("the weights are so large that an energy would overflow; scale them down")
        for array in (self.linear, self.pairs, self.couplings):
            array.flags.writeable = False

    def __repr__(self) -> str:
        return f"<Model: {self.size} {self.vartype.lower()} variables, {len(self.pairs)} pairs>"

    @classmethod
    def from_bqm(cls, bqm: Any) -> "Model":
        """The model of a `dimod.BinaryQuadraticModel`, with its variables in their order."""
        if not hasattr(bqm, "to_numpy_vectors"):
            raise Error(f"expected a dimod.BinaryQuadraticModel, not {type(bqm).__name__}")
        labels = list(bqm.variables)
        linear, (heads, tails, couplings), offset = bqm.to_numpy_vectors(labels)
        pairs = np.stack([heads, tails], axis=1)
        return cls(
            linear, pairs, couplings, offset=float(offset), vartype=bqm.vartype, labels=labels
        )

    def to_bqm(self) -> Any:
        """This model as a `dimod.BinaryQuadraticModel`."""
        import dimod

        quadratic = (self.pairs[:, 0].copy(), self.pairs[:, 1].copy(), self.couplings.copy())
        return dimod.BinaryQuadraticModel.from_numpy_vectors(
            self.linear.copy(), quadratic, self.offset, self.vartype, variable_order=self.labels
        )

    def energy(self, states: ArrayLike | Mapping[Any, int]) -> NDArray[np.float64]:
        """The energies of states of shape (..., variables), given in the model's own values.

        A dict, a pandas table or a DataArray with the dimension `variable` is matched by label.
        """
        states = _in_order(states, self.labels)
        if states.shape[-1:] != (self.size,):
            raise Error(f"states must have shape (..., {self.size}), not {states.shape}")
        rows = states.reshape(int(np.prod(states.shape[:-1])), self.size)
        energies = np.empty(len(rows))
        batch = max(8, _ENERGY_BATCH // max(self.size, 1))
        for start in range(0, len(rows), batch):
            some = rows[start : start + batch]
            if not ((some == 1) | (some == self._low)).all():
                raise Error(f"states of this model take the values {self._low} and 1 only")
            values = np.ascontiguousarray(some.T).astype(np.float64)
            fields = self._upper @ values + self.linear[:, None]
            energies[start : start + batch] = np.einsum("ir,ir->r", fields, values)
        return (energies + self.offset).reshape(states.shape[:-1])[()]

    def scaled(self, factor: float) -> "Model":
        """The model whose energy is `factor` times this one's."""
        factor = finite("factor", factor)
        with np.errstate(over="ignore"):
            linear, couplings = factor * self.linear, factor * self.couplings
        return self._with(linear, couplings, factor * self.offset, self.vartype)

    def to_spin(self) -> "Model":
        """The same energies as a function of spins s = 2x - 1."""
        return self if self.vartype == "SPIN" else self._spin

    def to_binary(self) -> "Model":
        """The same energies as a function of bits x = (s + 1)/2."""
        return self if self.vartype == "BINARY" else self._substituted(2.0, -1.0, "BINARY")

    @cached_property
    def _spin(self) -> "Model":
        return self._substituted(0.5, 0.5, "SPIN")

    def _substituted(self, slope: float, shift: float, vartype: str) -> "Model":
        """The model in new variables w, where v = slope * w + shift."""
        touching = np.bincount(self.pairs.ravel(), np.repeat(self.couplings, 2), self.size)
        offset = self.offset + shift * self.linear.sum() + shift**2 * self.couplings.sum()
        linear = slope * (self.linear + shift * touching)
        return self._with(linear, slope**2 * self.couplings, offset, vartype)

    def _with(self, linear: Any, couplings: Any, offset: float, vartype: str) -> "Model":
        return Model(
            linear,
            self.pairs,
            couplings,
            offset=offset,
            vartype=vartype,
            labels=self.labels,
            reading=self.reading,
        )

    @cached_property
    def _adjacency(self) -> Adjacency:
        both = (self._upper + self._upper.T).tocsr()
        both.sort_indices()
        return Adjacency(both.indptr.astype(np.int64), both.indices.astype(np.int32), both.data)


def adjacency(model: Model) -> Adjacency:
    """Each variable's neighbours and couplings. The arrays are shared: do not write to them."""
    return model._adjacency


def coupling_matrix(model: Model) -> Any:
    """J as a symmetric sparse matrix with a zero diagonal."""
    starts, neighbours, weights = adjacency(model)
    return sparse.csr_array((weights, neighbours, starts), shape=(model.size, model.size))


def from_spins(model: Model, spins: ArrayLike) -> NDArray[np.int8]:
    """States of -1 and +1 in the model's own values."""
    spins = np.asarray(spins, np.int8)
    return spins if model.vartype == "SPIN" else (spins > 0).view(np.int8)


def to_spins(states: ArrayLike) -> NDArray[np.int8]:
    """States of either type as -1 and +1."""
    return (np.asarray(states) > 0).view(np.int8) * np.int8(2) - np.int8(1)


def clamped_model(model: Model, clamp: ArrayLike) -> Model:
    """The model of the free variables, with the same energies once the others are fixed.

    `clamp` holds +1 for a variable fixed at 1, -1 for one fixed at its other value, 0 if free.
    """
    clamp = np.asarray(clamp)
    free = clamp == 0
    fixed = np.where(free, 0.0, from_spins(model, clamp))
    pull = coupling_matrix(model) @ fixed
    inside = free[model.pairs].all(axis=1)
    return Model(
        (model.linear + pull)[free],
        (np.cumsum(free) - 1)[model.pairs[inside]],
        model.couplings[inside],
        offset=model.offset + float((fixed * (model.linear + pull / 2)).sum()),
        vartype=model.vartype,
        labels=[model.labels[position] for position in np.flatnonzero(free).tolist()],
    )


def _in_order(states: Any, labels: Sequence[Hashable]) -> NDArray[Any]:
    if "variable" in getattr(states, "dims", ()) and "variable" in states.coords:
        names = states["variable"].values.tolist()
        values = states.transpose(..., "variable").values
    elif isinstance(states, Mapping):
        names, values = list(states), np.array(list(states.values())).T
    elif hasattr(states, "keys"):
        names, values = list(states.keys()), np.asarray(states)
    else:
        return np.asarray(states)
    # CSV and NetCDF files hold some labels as their text.
    positions = {name: position for position, name in enumerate(names)}
    order = [positions.get(label, positions.get(str(label))) for label in labels]
    if None in order:
        raise Error(f"the states have no variable {labels[order.index(None)]!r}")
    return values[..., np.array(order, np.intp)]


def _biases(name: str, values: ArrayLike) -> NDArray[np.float64]:
    try:
        biases = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise Error(f"{name} must be a list of numbers") from None
    if biases.ndim != 1:
        raise Error(f"{name} must have one dimension, not the shape {biases.shape}")
    if (bad := np.flatnonzero(~np.isfinite(biases))).size:
        raise Error(f"{name}[{bad[0]}] is {biases[bad[0]]}; every weight must be finite")
    return biases


def _ends(pairs: ArrayLike, count: int, size: int) -> tuple[NDArray[Any], NDArray[Any]]:
    ends = np.asarray(pairs) if np.size(pairs) else np.empty((0, 2), np.int64)
    if ends.shape != (count, 2) or ends.dtype.kind not in "iu":
        raise Error(f"pairs must be integers of shape ({count}, 2), a row for each coupling")
    if count and not 0 <= ends.min() <= ends.max() < size:
        raise Error(f"pairs must hold positions from 0 to {size - 1}")
    ends = ends.astype(np.int32)
    return np.minimum(ends[:, 0], ends[:, 1]), np.maximum(ends[:, 0], ends[:, 1])


def _labels(labels: Iterable[Hashable] | None, size: int) -> Sequence[Hashable]:
    if labels is None:
        return range(size)
    names = labels if isinstance(labels, range | tuple) else tuple(labels)
    if len(names) != size:
        raise Error(f"there are {len(names)} labels for {size} variables")
    if not isinstance(names, range) and len(set(names)) != size:
        raise Error(f"the label {Counter(names).most_common(1)[0][0]!r} occurs more than once")
    return names
