"""How a file format is declared, and what its reader is given."""

from collections.abc import Callable
from dataclasses import dataclass

from spinmill.model.formats.content import Content
from spinmill.model.formats.terms import Reading


@dataclass(frozen=True, kw_only=True)
class Format:
    """A file format. Its module imports SciPy, xarray and the like only inside its reader.

    Attributes
    ----------
    name
        The value of `load`'s option `format`.
    read
        Returns the terms that the content holds, and says how it understood them.
    magic
        The bytes with which a binary file of this format begins.
    recognises
        Whether a text has this format. The formats are asked in the order of `registry.FORMATS`.
    suffixes
        The usual endings of its files' names. The content decides, but a name can raise a doubt,
        and helps to explain a refusal.
    options
        Which of `problem`, `evidence`, `columns`, `first_row` and `skip` by name apply to it.
    unmistakable
        Whether a text that it recognises can have no other format, whatever the user says.
    also_called
        Other formats whose names users may give for such a file. A printed array is also a
        "matrix", for example.
    """

    name: str
    read: Callable[[Content], Reading]
    magic: tuple[bytes, ...] = ()
    recognises: Callable[[Content], bool] = lambda content: False
    suffixes: tuple[str, ...] = ()
    options: tuple[str, ...] = ()
    unmistakable: bool = False
    also_called: tuple[str, ...] = ()
