"""Counting the verdicts of a claims table, and comparing them with those of another."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

Row = Mapping[str, str]


class Tally(NamedTuple):
    """Counts by verdict. Those on our CPU time judge this implementation, so they stand apart."""

    of_papers: Counter[str]
    of_timings: Counter[str]

    def headline(self) -> str:
        return _sentence(self.of_papers, "that rest on mathematics or counted work")

    def timings_line(self) -> str:
        """Empty if no claim rests on CPU time."""
        return _sentence(self.of_timings, "that rest on our CPU time") if self.of_timings else ""


class VerdictChange(NamedTuple):
    """A claim, and its published verdict: None if the published table does not have the claim."""

    claim: Row
    published: str | None


def rests_on_timing(claim: Row) -> bool:
    return claim["rests_on"] == "our CPU time"


def tally(claims: Sequence[Row]) -> Tally:
    return Tally(
        Counter(claim["verdict"] for claim in claims if not rests_on_timing(claim)),
        Counter(claim["verdict"] for claim in claims if rests_on_timing(claim)),
    )


def verdict_changes(claims: Iterable[Row], published: Iterable[Row]) -> list[VerdictChange]:
    """The claims whose verdict is not the published one, in their own order."""
    verdicts = {_identity(claim): claim["verdict"] for claim in published}
    compared = [VerdictChange(claim, verdicts.get(_identity(claim))) for claim in claims]
    return [change for change in compared if change.published != change.claim["verdict"]]


def _identity(claim: Row) -> tuple[str, str, str]:
    return claim["paper"], claim["item"], claim["claim"]


def _sentence(counts: Counter[str], kind: str) -> str:
    def phrase(verdict: str, one: str, several: str) -> str:
        return f"{counts[verdict]} {one if counts[verdict] == 1 else several}"

    claims = "claim" if counts.total() == 1 else "claims"
    kind = kind.replace("rest ", "rests ") if counts.total() == 1 else kind
    return (
        f"Of {counts.total()} {claims} {kind}, "
        f"{phrase('reproduced', 'is reproduced', 'are reproduced')}, "
        f"{phrase('differs', 'differs', 'differ')} and "
        f"{phrase('inconclusive', 'is inconclusive', 'are inconclusive')}."
    )
