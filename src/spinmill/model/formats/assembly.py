"""From a reading to a `Model`, with the changes that the user asks for."""

import numpy as np

from spinmill.errors import Error
from spinmill.model.clamping import clamped_model
from spinmill.model.formats.terms import Reading
from spinmill.model.model import Model


def model_of(reading: Reading, field_factor: float, coupling_factor: float) -> Model:
    """Return the model of a reading, with its fields and its couplings each multiplied."""
    terms = reading.terms
    if not np.isfinite(np.abs(terms.weights).sum() + abs(reading.offset)):
        raise Error("the weights are so large that an energy would overflow; scale them down")
    diagonal = terms.diagonal
    linear = np.bincount(terms.pairs[diagonal, 0], terms.weights[diagonal], len(terms.labels))
    couplings = coupling_factor * terms.weights[~diagonal]
    offset = reading.offset
    if reading.kind == "maxcut":
        if (loops := np.flatnonzero(diagonal & (terms.weights != 0))).size:
            advice = "if it is a field or a linear term, the kind is ising or qubo"
            raise terms.fault(loops[0], f"is a loop, which a max-cut graph cannot have; {advice}")
        # An edge is cut when (1 - s_i s_j)/2 is 1.
        couplings = couplings / 2
        offset -= float(couplings.sum())
    return Model(
        linear if field_factor == 1 else field_factor * linear,
        terms.pairs[~diagonal],
        couplings,
        offset=offset,
        vartype="BINARY" if reading.kind == "qubo" else "SPIN",
        labels=terms.labels,
    )


def finished(model: Model, offset: float, drop_idle: bool) -> tuple[Model, list[str]]:
    """Return the model with an offset added and perhaps without idle variables, and remarks."""
    is_used = model.linear != 0
    is_used[model.pairs.ravel()] = True
    idle = model.size - int(is_used.sum())
    remarks = [f"the offset {offset:.15g} is added to E"] if offset else []
    if idle:
        count = f"{idle} of the {model.size} variables {'is' if idle == 1 else 'are'} idle"
        effect = (
            "dropped" if drop_idle else f"kept, which adds {idle} ln 2 to log Z (see drop_idle)"
        )
        remarks.append(f"{count} (in no term) and {effect}")
    if idle and drop_idle:
        # An idle variable changes no energy, whichever value it is held at.
        model = clamped_model(model, (~is_used).astype(np.int8))
    if offset:
        model = Model(
            model.linear,
            model.pairs,
            model.couplings,
            offset=model.offset + offset,
            vartype=model.vartype,
            labels=model.labels,
        )
    return model, remarks
