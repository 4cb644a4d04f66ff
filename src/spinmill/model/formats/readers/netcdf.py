"""The model.nc that the workflow stores for each model."""

from spinmill.errors import Error
from spinmill.model.formats.content import Content
from spinmill.model.formats.declaration import Format
from spinmill.model.formats.readers.bqm import stored_reading
from spinmill.model.formats.terms import Reading
from spinmill.model.formats.unpacking import MAX_BYTES


def _read(content: Content) -> Reading:
    from spinmill.model.storage import model_from_dataset
    from spinmill.stored import dataset_from_image

    dataset = dataset_from_image(content.data, "model", "this file", MAX_BYTES)
    try:
        model = model_from_dataset(dataset)
    except (KeyError, ValueError, TypeError):
        raise Error("this stored model is damaged: it lacks some of its arrays") from None
    terms = (model.linear, model.pairs, model.couplings)
    reading = stored_reading(terms, model.offset, model.vartype, model.labels, content.choices)
    if model.reading:
        reading.remarks.append(f"it was first {model.reading[0].lower()}{model.reading[1:-1]}")
    return reading


FORMAT = Format(name="netcdf", read=_read, magic=(b"\x89HDF\r\n\x1a\n",), suffixes=(".nc",))
