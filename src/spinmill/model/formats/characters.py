"""The characters of a text file, in whatever encoding it was saved."""

import codecs
import re
from collections.abc import Sequence

from spinmill.errors import Error

ARCHIVE_ADVICE = "this is an archive or a workbook; unpack it, or save the sheet as CSV"

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PICKLE = re.compile(rb"\x80[\x02-\x05]")
_ODD_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060]")


def decode(data: bytes) -> str:
    """Return the text with a line feed in front of every line, so that line n follows the nth.

    Bytes of a legacy code page become U+FFFD. In a comment or a title they do no harm.
    """
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")) or data[257:262] == b"ustar":
        raise Error(ARCHIVE_ADVICE)
    if _PICKLE.match(data):
        raise Error(
            "this is a pickle, which is never opened because it can run code. If you trust it, "
            "load it in Python and use spinmill.Model.from_ising, from_qubo or from_bqm"
        )
    characters = data.decode(_encoding(data), errors="replace")
    if "\0" in characters:
        raise Error(
            "this is not text, nor a binary format that can be read: .npy, .npz, MATLAB's .mat, "
            "dimod's, or a stored model.nc"
        )
    characters = characters.replace("\ufeff", "").removesuffix("\x1a")
    return "\n" + characters.replace("\r\n", "\n").replace("\r", "\n")


def with_plain_spaces(characters: str) -> str:
    """Undo what a web page or a word processor does to the gaps between words."""
    if characters.isascii():
        return characters
    return _INVISIBLE.sub("", _ODD_SPACES.sub(" ", characters))


def without_lines(characters: str, skipped: Sequence[range]) -> str:
    """Return decoded text with some lines emptied, so that the others keep their numbers."""
    if not skipped:
        return characters
    last = max(lines[-1] for lines in skipped)
    if last > (count := characters.count("\n") - characters.endswith("\n")):
        raise Error(f"skip names line {last}, but the file has {count} lines")
    pieces = characters.split("\n", last + 1)
    for lines in skipped:
        pieces[lines.start : lines.stop] = [""] * len(lines)
    return "\n".join(pieces)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark shows in the zero half of each ASCII character.
    zeros = [byte == 0 for byte in data[:4]]
    if zeros == [False, True] * 2:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False] * 2 else "utf-8"
