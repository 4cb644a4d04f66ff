"""A model as the Dataset in which it is stored, and back."""

import xarray as xr

from spinmill.labels import label_coordinates, labels_of
from spinmill.model.model import Model


def dataset_from_model(model: Model) -> xr.Dataset:
    """Return the arrays, labels and reading of a model."""
    terms = {
        "linear": ("variable", model.linear),
        "pairs": (("term", "end"), model.pairs),
        "couplings": ("term", model.couplings),
        "offset": model.offset,
    }
    attributes = {"vartype": model.vartype, "reading": model.reading}
    return xr.Dataset(terms, label_coordinates(model.labels), attributes)


def model_from_dataset(stored: xr.Dataset) -> Model:
    """Return the model that `dataset_from_model` was given."""
    return Model(
        stored["linear"].values,
        stored["pairs"].values,
        stored["couplings"].values,
        offset=float(stored["offset"]),
        vartype=stored.attrs["vartype"],
        labels=labels_of(stored),
        reading=str(stored.attrs["reading"]),
    )
