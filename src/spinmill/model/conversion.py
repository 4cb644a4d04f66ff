"""The one place where a public call turns its `model` argument into a `Model`."""

from typing import Any

from spinmill.model.model import Model


def as_model(model: Any) -> Model:
    """Return a `Model` as it is, and convert a binary quadratic model of dimod or OpenJij.

    Anything else is refused with the way to convert it.
    """
    return model if isinstance(model, Model) else Model.from_bqm(model)
