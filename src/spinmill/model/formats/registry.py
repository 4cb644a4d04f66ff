"""The file formats. To add one, write its module in `readers` and name it here."""

from spinmill.errors import Error
from spinmill.model.formats.content import Content
from spinmill.model.formats.declaration import Format
from spinmill.model.formats.readers import (
    biqmac,
    bqm,
    bqpjson,
    coo,
    dimacs,
    edge_attributes,
    edges,
    lp,
    matlab,
    matrix,
    mtx,
    netcdf,
    npz,
    openjij_json,
    orlib,
    plain_json,
    printed,
    qbsolv,
    rudy,
    sections,
    uai,
)

# A text has the first format that recognises it: those that announce themselves come first, and
# those that are told by their shape last.
_READERS = (
    *(netcdf, npz, matlab),
    *(lp, edge_attributes, bqm, openjij_json, bqpjson, plain_json, printed),
    *(mtx, uai, coo, qbsolv, dimacs, sections, biqmac),
    *(orlib, rudy, edges, matrix),
)
FORMATS: dict[str, Format] = {reader.FORMAT.name: reader.FORMAT for reader in _READERS}


def format_of(content: Content) -> Format:
    """Return the format in which to read a content: the user's choice, or else the one detected."""
    chosen = content.choices.format
    found = next((each for each in FORMATS.values() if content.data.startswith(each.magic)), None)
    if found is None:
        candidates = (each for each in FORMATS.values() if chosen is None or each.unmistakable)
        found = next((each for each in candidates if each.recognises(content)), None)
    if chosen is None:
        assert found is not None  # every text has one of the four shapes, or has been refused
        return found
    if found is None:
        if FORMATS[chosen].recognises is Format.recognises:
            raise Error(f"the content does not have the format {chosen}")
        return FORMATS[chosen]
    if chosen not in (found.name, *found.also_called):
        raise Error(f"the content has the format {found.name}, not {chosen}")
    return found


def format_named_by(content: Content) -> Format | None:
    """Return the format that the ending of the file's name suggests."""
    return next((each for each in FORMATS.values() if content.suffix in each.suffixes), None)
