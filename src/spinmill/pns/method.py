"""Which chain to run, and the counts of what it did."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from spinmill.errors import Error, one_of, whole_number

MOST_SAMPLES = 2**62  # a chain takes fewer than this, so that sums of two times fit in int64
SETS = ("staggered", "systematic", "random")
SELECTIONS = ("sum", "race")

_WITH_ALL_NEIGHBORS = ("metropolis", "speculative", "rejection-free")
_WITH_PARTIAL_SETS = ("pns", "pns-metropolis", "basic-pns")
_WITH_REJECTIONS = ("metropolis", "speculative", "pns-metropolis")


@dataclass(frozen=True)
class Method:
    """A sampler of Chen et al., arXiv:2210.10513, with its settings.

    Parameters
    ----------
    name
        "metropolis" (Algorithm 1); "speculative", the same chain with a proposal in every lane of
        a device; "rejection-free" (2); "pns" (5 and 6); "pns-metropolis", which has the same sets
        and single proposals (4 and 11); or "basic-pns" (3), which is biased.
    set_size
        The neighbors in a partial neighbor set. By default the device's lanes, or else half the
        variables.
    block
        The original samples taken with one set: the paper's L0.
    sets
        "systematic" takes the sets in turn, and "random" draws each afresh. On a flat target both
        can freeze a parity. "staggered" cannot: it takes the sets in turn, and lengthens each
        block by one sample with probability 1/2.
    selection
        How a jump is chosen: by a cumulative "sum", or by Appendix B's exponential "race".

    Examples
    --------
    >>> from spinmill import pns
    >>> pns.Method("pns", set_size=8, block=100, sets="systematic").block
    100
    """

    name: str = "pns"
    set_size: int | None = None
    block: int = 100
    sets: str = "staggered"
    selection: str = "sum"

    def __post_init__(self) -> None:
        one_of("the method's name", self.name, _WITH_ALL_NEIGHBORS + _WITH_PARTIAL_SETS)
        one_of("sets", self.sets, SETS)
        one_of("selection", self.selection, SELECTIONS)
        object.__setattr__(self, "block", whole_number("block", self.block))
        if self.set_size is not None:
            if self.name not in _WITH_PARTIAL_SETS:
                raise Error(f"{self.name} uses every neighbor, so it takes no set_size")
            object.__setattr__(self, "set_size", whole_number("set_size", self.set_size))


class ChainSettings(NamedTuple):
    """A method with its defaults filled in, for states with a given number of neighbors."""

    name: str
    set_size: int
    block: int | None  # L0, or None if the chain does not alternate between sets
    random_sets: bool
    staggered: bool
    race: bool

    @property
    def rejects(self) -> bool:
        """Whether a step is one proposal, and not a jump."""
        return self.name in _WITH_REJECTIONS

    @property
    def neighbors_per_step(self) -> int:
        return 1 if self.rejects else self.set_size


class StepCounts(NamedTuple):
    """What chains did, as numbers or as arrays. A step in progress is not yet counted."""

    steps: Any
    jumps: Any
    switches: Any


def has_partial_sets(method: Method) -> bool:
    """Return whether the method works in partial neighbor sets."""
    return method.name in _WITH_PARTIAL_SETS


def chain_settings(method: Method, neighbors: int, own_sets: bool = False) -> ChainSettings:
    """Fill in a method's defaults. `own_sets` says that the target lists its sets itself."""
    set_size = neighbors
    if has_partial_sets(method):
        set_size = min(method.set_size or max(1, neighbors // 2), neighbors)
    basic = method.name == "basic-pns"
    # A set that holds every neighbor has nothing to alternate with.
    alternates = has_partial_sets(method) and not basic and (set_size < neighbors or own_sets)
    return ChainSettings(
        name=method.name,
        set_size=set_size,
        block=min(method.block, MOST_SAMPLES) if alternates else None,
        random_sets=basic or (alternates and method.sets == "random"),
        staggered=alternates and method.sets == "staggered",
        race=method.selection == "race",
    )
