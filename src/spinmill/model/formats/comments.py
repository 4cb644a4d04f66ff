"""The text that a reader passes over, which is kept so that nothing is lost in silence."""

import re
from collections.abc import Iterator

# A spreadsheet's errors, such as #N/A, are no comments.
_HASH = r"\#(?!N/A|DIV/0!|NAME\?|(?:NULL|NUM|REF|VALUE)!)"
WHOLE_COMMENT = re.compile(rf"\n[ \t]*+(?:{_HASH}|%|//|```).*")
# A spreadsheet quotes a comment that holds its separator.
QUOTED_COMMENT = re.compile(r'\n"[#%][^"\n]*+"[,;\t]*+(?![^\n])')
# The marks must stand apart, so that neither the label "Asset #1" nor the cell "5 %" is cut.
END_COMMENT = re.compile(rf"[ \t](?:\# |// |(?<=[\d. \t][ \t])(?:{_HASH}|//|%++ *+[A-Za-z])).*")


class Comments:
    """Comments with their lines. They are found again on demand, since there may be millions."""

    def __init__(self) -> None:
        self._cuts: list[tuple[re.Pattern[str], str]] = []
        self._others: list[tuple[int, str]] = []

    def cut(self, pattern: re.Pattern[str], characters: str) -> str:
        """Return decoded text without the pattern's matches, and keep those."""
        whole_lines = pattern.pattern.startswith(r"\n")
        rest = pattern.sub("\n" if whole_lines else "", characters)
        if len(rest) < len(characters):
            self._cuts.append((pattern, characters))
        return rest

    def add(self, line: int, comment: str) -> None:
        """Keep a comment that a reader has found by itself."""
        self._others.append((line, comment))

    def __iter__(self) -> Iterator[tuple[int, str]]:
        for pattern, characters in self._cuts:
            for line, match in matches_by_line(pattern, characters):
                yield line, match[0].strip()
        yield from self._others


def matches_by_line(
    pattern: re.Pattern[str], characters: str
) -> Iterator[tuple[int, re.Match[str]]]:
    """Yield each match in decoded text, with its line."""
    line = 0
    position = 0
    for match in pattern.finditer(characters):
        line += characters.count("\n", position, match.start() + 1)
        position = match.start() + 1
        yield line, match
