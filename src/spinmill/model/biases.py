"""Fields and couplings as users hold them (dicts, arrays, other libraries' models), as arrays."""

from collections.abc import Hashable, Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from spinmill.errors import Error

# What to do with an object that is not a binary quadratic model, by the name of its class.
_REMEDIES = {
    "ConstrainedQuadraticModel": "turn its constraints into penalties with dimod.cqm_to_bqm",
    "DiscreteQuadraticModel": (
        "its variables have many cases. Give each case a bit, with a penalty that keeps one bit "
        "set, for example by dimod.cqm_to_bqm(dimod.CQM.from_dqm(dqm))"
    ),
    "BinaryPolynomial": "reduce its higher-order terms with dimod.make_quadratic",
    "BinaryPolynomialModel": "reduce its higher-order terms with dimod.make_quadratic",
}


class Biases(NamedTuple):
    """The arguments of `Model`: `pairs` holds positions in `labels`."""

    linear: NDArray[np.float64]
    pairs: NDArray[np.integer]
    couplings: NDArray[np.float64]
    labels: Sequence[Hashable]


def real_array(name: str, values: Any) -> NDArray[np.float64]:
    """Return a new float64 array of the values, which must be real and finite."""
    try:
        given = np.asarray(values.toarray() if sparse.issparse(values) else values)
        if given.dtype.kind == "c":
            raise TypeError
        numbers = given.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise Error(f"{name} must be a list of numbers, all real") from None
    if not np.isfinite(numbers).all():
        index = tuple(np.argwhere(~np.isfinite(numbers))[0].tolist())
        place = f"{name}{list(index)}" if index else name
        raise Error(f"{place} is {numbers[index]}; every weight must be finite")
    return numbers


def real_vector(name: str, values: Any) -> NDArray[np.float64]:
    """Return `real_array` of values that must have one dimension."""
    numbers = real_array(name, values)
    if numbers.ndim != 1:
        raise Error(f"{name} must have one dimension, not the shape {numbers.shape}")
    return numbers


def collect_biases(fields: Any, couplings: Any, couplings_name: str) -> Biases:
    """Join fields and couplings, each given by label or by position, over one list of labels.

    Integer labels are sorted. Other labels keep the order in which they first appear.
    """
    field_labels, field_values = _read_fields(fields)
    pair_labels, pairs, weights = _read_couplings(couplings, couplings_name)
    if isinstance(field_labels, range) and isinstance(pair_labels, range):
        if field_labels and pair_labels and field_labels != pair_labels:
            raise Error(
                f"h has {len(field_labels)} entries, but {couplings_name} has "
                f"{len(pair_labels)} rows"
            )
        labels = field_labels or pair_labels
        linear = field_values if field_labels else np.zeros(len(labels))
        return Biases(linear, pairs, weights, labels)

    names: list[Any] = list(dict.fromkeys([*field_labels, *pair_labels]))
    if all(isinstance(name, Integral) for name in names):
        names = sorted(int(name) for name in names)
    elif any(isinstance(part, range) and part for part in (field_labels, pair_labels)):
        raise Error(
            f"one of h and {couplings_name} names its variables and the other only numbers "
            "them; give both as dicts, or both as arrays"
        )
    position = {name: index for index, name in enumerate(names)}
    linear = np.zeros(len(names))
    np.add.at(linear, np.array([position[name] for name in field_labels], np.intp), field_values)
    renumbered = np.array([position[name] for name in pair_labels], np.int64)
    return Biases(linear, renumbered[pairs], weights, names)


def quadratic_model_biases(bqm: Any) -> tuple[Biases, str]:
    """Return the biases and variable type of a model of dimod or OpenJij, in its own order."""
    if not is_quadratic_model(bqm):
        raise Error(
            f"expected a binary quadratic model of spinmill, dimod or OpenJij, not "
            f"{type(bqm).__name__}: {_remedy(bqm)}"
        )
    labels = list(bqm.variables)
    vartype = _common_vartype(bqm, labels)
    if hasattr(bqm, "to_numpy_vectors"):
        linear, (heads, tails, couplings), _ = bqm.to_numpy_vectors(labels)
        return Biases(linear, np.stack([heads, tails], axis=1), couplings, labels), vartype
    # OpenJij builds these dicts anew at each access, and leaves zero fields out.
    fields = dict(bqm.linear)
    quadratic = dict(bqm.quadratic)
    position = {label: index for index, label in enumerate(labels)}
    pairs = np.array([(position[u], position[v]) for u, v in quadratic], np.int64).reshape(-1, 2)
    linear = np.array([fields.get(label, 0.0) for label in labels])
    return Biases(linear, pairs, np.array(list(quadratic.values())), labels), vartype


def is_quadratic_model(candidate: Any) -> bool:
    """Whether an object has the attributes that dimod's and OpenJij's quadratic models share."""
    names = ("variables", "linear", "quadratic", "offset", "vartype")
    return all(hasattr(type(candidate), name) or hasattr(candidate, name) for name in names)


def _remedy(given: Any) -> str:
    for kind in type(given).__mro__:
        if kind.__name__ in _REMEDIES:
            return _REMEDIES[kind.__name__]
    if isinstance(given, str) or hasattr(given, "__fspath__"):
        return "read a file with spinmill.load(path)"
    return (
        "a matrix or a dict does not say whether it is over spins or bits, so use "
        "spinmill.Model.from_ising(h, J) or spinmill.Model.from_qubo(Q)"
    )


def _common_vartype(bqm: Any, labels: Sequence[Hashable]) -> str:
    # In a dimod.QuadraticModel each variable has its own type.
    vartypes = {bqm.vartype} if hasattr(bqm.vartype, "name") else set(map(bqm.vartype, labels))
    names = sorted(vartype.name for vartype in vartypes) or ["BINARY"]
    if names not in (["SPIN"], ["BINARY"]):
        raise Error(
            f"the variables must be all SPIN or all BINARY, and this model has {', '.join(names)}"
        )
    return names[0]


def _read_fields(fields: Any) -> tuple[Sequence[Hashable], NDArray[np.float64]]:
    """Return the labels, which are a range for an array, and the field of each."""
    if fields is None:
        return range(0), np.zeros(0)
    if hasattr(fields, "keys") and not sparse.issparse(fields):
        values = list(fields.values()) if isinstance(fields, Mapping) else fields
        return list(fields.keys()), real_vector("h", values)
    values = real_array("h", fields)
    if values.ndim == 2 and 1 in values.shape:
        values = values.ravel()
    return range(values.size), real_vector("h", values)


def _read_couplings(
    couplings: Any, name: str
) -> tuple[Sequence[Hashable], NDArray[np.int64], NDArray[np.float64]]:
    """Return the labels (a range for an array), pairs of positions in them, and their weights."""
    if couplings is None:
        couplings = {}
    # SciPy's dok_array is a dict too, but it knows its size.
    if isinstance(couplings, Mapping) and not sparse.issparse(couplings):
        position: dict[Hashable, int] = {}
        ends = []
        for key in couplings:
            if not isinstance(key, tuple) or len(key) != 2:
                raise Error(f"the keys of {name} must be pairs of variables, and {key!r} is not")
            ends += [position.setdefault(label, len(position)) for label in key]
        pairs = np.array(ends, np.int64).reshape(-1, 2)
        return list(position) or range(0), pairs, real_vector(name, list(couplings.values()))

    labels = None
    if hasattr(couplings, "columns"):
        labels = list(couplings.index)
        if set(couplings.columns) != set(labels) or len(set(labels)) < len(labels):
            raise Error(f"the rows and the columns of {name} must have the same, distinct labels")
        couplings = couplings[labels]
    matrix = couplings if sparse.issparse(couplings) else real_array(name, couplings)
    if matrix.shape == (0,):
        matrix = matrix.reshape(0, 0)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise Error(f"{name} must be a dict or a square matrix, not of shape {matrix.shape}")
    entries = sparse.coo_array(matrix)
    pairs = np.stack(entries.coords, axis=1).astype(np.int64)
    return labels or range(matrix.shape[0]), pairs, real_vector(name, entries.data)
