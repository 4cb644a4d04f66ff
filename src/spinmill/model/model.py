"""The pairwise binary model that every method works on."""

from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from spinmill.errors import Error, finite, one_of
from spinmill.model.biases import collect_biases, quadratic_model_biases, real_array, real_vector
from spinmill.model.checks import OTHER_CONSTRUCTORS, checked_labels, checked_linear, ordered_ends
from spinmill.model.states import states_in_order

# `energy` converts this many values to float64 at a time: 1 MiB, which stays in a level 2 cache.
_ENERGY_BATCH = 1 << 17


class Adjacency(NamedTuple):
    """Variable i has `neighbours[starts[i]:starts[i + 1]]`, ascending, with those `weights`."""

    starts: NDArray[np.int64]
    neighbours: NDArray[np.int32]
    weights: NDArray[np.float64]


class Model:
    """An Ising or QUBO model: E = offset + sum_i h_i v_i + sum_{i<j} J_ij v_i v_j.

    A state has probability exp(-beta E) / Z. Models do not change once made. To start from dicts
    or matrices, use `from_ising` or `from_qubo`.

    Parameters
    ----------
    linear
        h, one number for each variable.
    pairs
        Positions (i, j) of shape (terms, 2). Repeated and transposed pairs add. A pair (i, i) is a
        linear term for binary variables and a constant for spins.
    couplings
        J, one number for each pair. Pairs whose J is 0 are dropped.
    offset
        A constant in the energy.
    vartype
        "SPIN" for values -1 and +1, "BINARY" for 0 and 1.
    labels
        A distinct name for each variable; by default 0, 1, 2, ...
    reading
        How a file was understood, for a model that came from one.

    Attributes
    ----------
    size : int
        The number of variables. Each parameter is an attribute too, with `pairs` sorted and i < j.

    Examples
    --------
    >>> import spinmill
    >>> spinmill.Model([0.5, 0, 0], [(0, 1), (1, 2)], [-1, 2], labels="abc")
    <Model: 3 spin variables, 2 pairs>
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
        if isinstance(linear, Mapping) or isinstance(pairs, Mapping) or sparse.issparse(pairs):
            raise Error(f"Model takes a list of fields and a list of pairs; {OTHER_CONSTRUCTORS}")
        self.vartype = one_of("vartype", getattr(vartype, "name", vartype), ("SPIN", "BINARY"))
        self.offset = finite("offset", offset)
        self.linear = checked_linear(linear)
        self.size = len(self.linear)
        self.labels = checked_labels(labels, self.size)
        self.reading = reading

        weights = real_vector("couplings", couplings)
        rows, columns = ordered_ends(pairs, len(weights), self.size)
        diagonal = rows == columns
        if self.vartype == "SPIN":
            self.offset += float(weights[diagonal].sum())
        else:
            np.add.at(self.linear, rows[diagonal], weights[diagonal])

        entries = (weights[~diagonal], (rows[~diagonal], columns[~diagonal]))
        self._upper = sparse.csr_array(entries, shape=(self.size, self.size))
        self._upper.eliminate_zeros()
        merged = self._upper.tocoo()
        self.pairs: NDArray[np.int32] = np.stack(merged.coords, axis=1).astype(np.int32)
        self.couplings: NDArray[np.float64] = merged.data.copy()
        with np.errstate(over="ignore"):
            if not np.isfinite(energy_bound(self)):
                raise Error(
                    "the weights are so large that an energy would overflow; scale them down"
                )
        self._freeze()

    def __repr__(self) -> str:
        return f"<Model: {self.size} {self.vartype.lower()} variables, {len(self.pairs)} pairs>"

    def __setstate__(self, state: dict[str, Any]) -> None:
        # NumPy makes arrays writeable again when it copies or unpickles them.
        self.__dict__.update(state)
        self._freeze()

    @classmethod
    def from_ising(cls, h: Any, J: Any, offset: float = 0.0) -> "Model":
        """Make the spin model E = offset + sum_i h_i s_i + sum_{i,j} J_ij s_i s_j.

        As in dimod, J_ij and J_ji add, so a symmetric matrix counts each pair twice. The diagonal
        of J is a constant.

        Parameters
        ----------
        h
            The fields: `{label: h}`, an array, a pandas Series, or None for no fields.
        J
            The couplings: `{(label, label): J}`, a square matrix (dense or sparse), or a pandas
            table whose rows and columns are labelled.
        offset
            A constant in the energy.

        Returns
        -------
        Model
            Integer labels are in ascending order, and others in the order of first appearance.

        Examples
        --------
        >>> import spinmill
        >>> model = spinmill.Model.from_ising({"a": 0.5}, {("a", "b"): -1})
        >>> float(model.energy({"a": -1, "b": -1}))
        -1.5
        """
        linear, pairs, couplings, labels = collect_biases(h, J, "J")
        return cls(linear, pairs, couplings, offset=offset, labels=labels)

    @classmethod
    def from_qubo(cls, Q: Any, offset: float = 0.0) -> "Model":
        """Make the binary model E = offset + x'Qx, in which Q_ij and Q_ji add.

        Parameters
        ----------
        Q
            `{(label, label): Q}`, a square matrix (dense or sparse), or a pandas table whose rows
            and columns are labelled. The diagonal holds the linear terms.
        offset
            A constant in the energy.

        Returns
        -------
        Model
            Integer labels are in ascending order, and others in the order of first appearance.

        Examples
        --------
        >>> import spinmill
        >>> spinmill.Model.from_qubo([[-1, 3], [0, -1]]).energy([[1, 0], [1, 1]])
        array([-1.,  1.])
        """
        linear, pairs, couplings, labels = collect_biases(None, Q, "Q")
        return cls(linear, pairs, couplings, offset=offset, vartype="BINARY", labels=labels)

    @classmethod
    def from_rbm(
        cls, weights: ArrayLike, visible_bias: ArrayLike, hidden_bias: ArrayLike
    ) -> "Model":
        """Make the restricted Boltzmann machine E = -v'Wh - b'v - c'h over bits.

        Parameters
        ----------
        weights
            W, of shape (visible units, hidden units). scikit-learn's `components_` is its
            transpose.
        visible_bias
            b, one number for each visible unit.
        hidden_bias
            c, one number for each hidden unit.

        Returns
        -------
        Model
            Its variables are numbered from 0, with the visible units first.

        Examples
        --------
        >>> import spinmill
        >>> machine = spinmill.Model.from_rbm([[1.0], [2.0]], [0.5, 0.0], [-1.0])
        >>> float(machine.energy([1, 1, 1]))
        -2.5
        """
        matrix = real_array("weights", weights)
        visible = real_vector("visible_bias", visible_bias)
        hidden = real_vector("hidden_bias", hidden_bias)
        shape = (len(visible), len(hidden))
        if matrix.shape != shape:
            hint = "; transpose them" if matrix.shape == shape[::-1] else ""
            raise Error(
                f"weights must have the shape (visible, hidden) = {shape}, not {matrix.shape}{hint}"
            )
        rows, columns = np.nonzero(matrix)
        pairs = np.stack([rows, len(visible) + columns], axis=1)
        linear = -np.concatenate([visible, hidden])
        return cls(linear, pairs, -matrix[rows, columns], vartype="BINARY")

    @classmethod
    def from_bqm(cls, bqm: Any) -> "Model":
        """Convert a binary quadratic model of dimod or OpenJij.

        Parameters
        ----------
        bqm
            A `dimod.BinaryQuadraticModel` or an `openjij.BinaryQuadraticModel`.

        Returns
        -------
        Model
            The same energies, with the variables in the order of `bqm.variables`.

        Examples
        --------
        >>> import dimod, spinmill
        >>> spinmill.Model.from_bqm(dimod.BQM.from_qubo({("a", "b"): 2}))
        <Model: 2 binary variables, 1 pairs>
        """
        (linear, pairs, couplings, labels), vartype = quadratic_model_biases(bqm)
        offset = float(bqm.offset)
        return cls(linear, pairs, couplings, offset=offset, vartype=vartype, labels=labels)

    def to_bqm(self) -> Any:
        """Convert this model for dimod.

        Returns
        -------
        dimod.BinaryQuadraticModel
            The same energies and labels.

        Examples
        --------
        >>> import spinmill
        >>> spinmill.Model.from_ising({}, {("a", "b"): -1}).to_bqm().num_interactions
        1
        """
        import dimod

        quadratic = (self.pairs[:, 0].copy(), self.pairs[:, 1].copy(), self.couplings.copy())
        return dimod.BinaryQuadraticModel.from_numpy_vectors(
            self.linear.copy(), quadratic, self.offset, self.vartype, variable_order=self.labels
        )

    def energy(self, states: Any) -> NDArray[np.float64]:
        """Compute the energy of each state.

        Parameters
        ----------
        states
            An array of shape (..., variables), in the model's own values and order. States that
            carry labels are matched by label: a dict, a list of dicts, a pandas table, a
            `dimod.SampleSet`, the Dataset of `sample` or `anneal`, or a DataArray with the
            dimension `variable`.

        Returns
        -------
        numpy.ndarray
            The energies, of shape (...). Those of a SampleSet are in the order of its `record`.

        Examples
        --------
        >>> import spinmill
        >>> spinmill.Model.from_ising([0, 0], {(0, 1): -1}).energy([[1, 1], [1, -1]])
        array([-1.,  1.])
        """
        states = states_in_order(states, self.labels)
        if states.shape[-1:] != (self.size,):
            raise Error(f"states must have shape (..., {self.size}), not {states.shape}")
        low = lower_value(self)
        rows = states.reshape(int(np.prod(states.shape[:-1])), self.size)
        energies = np.empty(len(rows))
        batch_size = max(8, _ENERGY_BATCH // max(self.size, 1))
        for start in range(0, len(rows), batch_size):
            batch = rows[start : start + batch_size]
            if not ((batch == 1) | (batch == low)).all():
                raise Error(f"states of this model take the values {low} and 1 only")
            values = np.ascontiguousarray(batch.T).astype(np.float64)
            fields = self._upper @ values + self.linear[:, None]
            energies[start : start + batch_size] = np.einsum("ir,ir->r", fields, values)
        return (energies + self.offset).reshape(states.shape[:-1])[()]

    def scaled(self, factor: float) -> "Model":
        """Multiply the whole energy by a number.

        Parameters
        ----------
        factor
            The number. A factor of -1 turns a maximum into a minimum.

        Returns
        -------
        Model
            A new model with the same variables.

        Examples
        --------
        >>> import spinmill
        >>> spinmill.Model([1, -2]).scaled(-1).linear
        array([-1.,  2.])
        """
        factor = finite("factor", factor)
        with np.errstate(over="ignore"):
            linear = factor * self.linear
            couplings = factor * self.couplings
        return self._with_weights(linear, couplings, factor * self.offset, self.vartype)

    def to_spin(self) -> "Model":
        """Write the same energies as a function of spins s = 2x - 1.

        Returns
        -------
        Model
            A spin model; this one, if it is one already.

        Examples
        --------
        >>> import spinmill
        >>> spins = spinmill.Model([4], vartype="BINARY").to_spin()
        >>> spins.linear, spins.offset
        (array([2.]), 2.0)
        """
        return self if self.vartype == "SPIN" else self._spin

    def to_binary(self) -> "Model":
        """Write the same energies as a function of bits x = (s + 1)/2.

        Returns
        -------
        Model
            A binary model; this one, if it is one already.

        Examples
        --------
        >>> import spinmill
        >>> bits = spinmill.Model([2]).to_binary()
        >>> bits.linear, bits.offset
        (array([4.]), -2.0)
        """
        return self if self.vartype == "BINARY" else self._substituted(2.0, -1.0, "BINARY")

    @cached_property
    def _spin(self) -> "Model":
        return self._substituted(0.5, 0.5, "SPIN")

    def _substituted(self, scale: float, shift: float, vartype: str) -> "Model":
        """Return the model in new variables w, where v = scale * w + shift."""
        coupling_sums = np.bincount(self.pairs.ravel(), np.repeat(self.couplings, 2), self.size)
        offset = self.offset + shift * self.linear.sum() + shift**2 * self.couplings.sum()
        linear = scale * (self.linear + shift * coupling_sums)
        return self._with_weights(linear, scale**2 * self.couplings, offset, vartype)

    def _with_weights(self, linear: Any, couplings: Any, offset: float, vartype: str) -> "Model":
        return Model(
            linear,
            self.pairs,
            couplings,
            offset=offset,
            vartype=vartype,
            labels=self.labels,
            reading=self.reading,
        )

    def _freeze(self) -> None:
        for array in (self.linear, self.pairs, self.couplings):
            array.flags.writeable = False

    @cached_property
    def _adjacency(self) -> Adjacency:
        both = (self._upper + self._upper.T).tocsr()
        both.sort_indices()
        return Adjacency(both.indptr.astype(np.int64), both.indices.astype(np.int32), both.data)


def adjacency(model: Model) -> Adjacency:
    """Return each variable's neighbours and couplings. The arrays are shared: do not write."""
    return model._adjacency


def coupling_matrix(model: Model) -> Any:
    """Return J as a symmetric sparse matrix with a zero diagonal."""
    starts, neighbours, weights = adjacency(model)
    return sparse.csr_array((weights, neighbours, starts), shape=(model.size, model.size))


def energy_bound(model: Model) -> float:
    """Return |offset| + sum |h| + sum |J|, which no |E| exceeds."""
    return abs(model.offset) + total_weight(model)


def total_weight(model: Model) -> float:
    """Return sum |h| + sum |J|: no energy is further than this from the offset."""
    return float(np.abs(model.linear).sum() + np.abs(model.couplings).sum())


def field_bounds(model: Model) -> NDArray[np.float64]:
    """Return |h_i| + sum_j |J_ij| for each variable i, which its local field never exceeds."""
    strengths = np.repeat(np.abs(model.couplings), 2)
    return np.abs(model.linear) + np.bincount(model.pairs.ravel(), strengths, model.size)


def lower_value(model: Model) -> int:
    """Return the value other than 1 that the model's variables take."""
    return -1 if model.vartype == "SPIN" else 0


def from_spins(model: Model, spins: ArrayLike) -> NDArray[np.int8]:
    """Return states of -1 and +1 in the model's own values."""
    spins = np.asarray(spins, np.int8)
    return spins if model.vartype == "SPIN" else (spins > 0).view(np.int8)


def to_spins(states: ArrayLike) -> NDArray[np.int8]:
    """Return states of either type as -1 and +1."""
    return (np.asarray(states) > 0).view(np.int8) * np.int8(2) - np.int8(1)
