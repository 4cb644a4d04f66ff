"""A file's content in the forms that readers want, each worked out once."""

import os
from collections.abc import Iterator
from functools import cached_property
from pathlib import PurePath

from spinmill.model.formats.characters import decode, without_lines
from spinmill.model.formats.choices import ReadingChoices
from spinmill.model.formats.documents import Document, find_document
from spinmill.model.formats.text import Text
from spinmill.model.formats.unpacking import read_bytes

_PACKED_SUFFIXES = (".gz", ".bz2", ".xz")


class Content:
    """The unpacked bytes of a file, with what the user has said about them.

    Attributes
    ----------
    suffix
        The ending of the file's name, in lower case and without that of its compression.
    """

    def __init__(self, path: str | os.PathLike[str], choices: ReadingChoices) -> None:
        self.data = read_bytes(path)
        self.choices = choices
        suffixes = PurePath(os.fspath(path).lower()).suffixes
        self.suffix = next((end for end in reversed(suffixes) if end not in _PACKED_SUFFIXES), "")

    @cached_property
    def characters(self) -> str:
        """The decoded text, in which line n follows the nth line feed."""
        return without_lines(decode(self.data), self.choices.skipped_lines)

    @cached_property
    def text(self) -> Text:
        """The text as rows of cells."""
        return Text(self.characters)

    @cached_property
    def document(self) -> Document | None:
        """The text as nested lists and dicts, if it is JSON or a printed object."""
        return find_document(self.characters)

    def unread(self) -> Iterator[tuple[int, str]]:
        """Yield the comments and titles of whichever form a reader has used, with their lines."""
        if document := vars(self).get("document"):
            yield from document.unread()
        elif "text" in vars(self):
            yield from self.text.titles_as_written()
            yield from self.text.comments

    def title_lines(self) -> list[int]:
        """Return the lines that a reader has passed over as titles."""
        form = vars(self).get("document") or vars(self).get("text")
        return [line for line, _ in form.titles] if form else []
