"""Which chain to run, and the counts of what it did."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from spinmill.errors import Error, one_of, whole_number

FOREVER = 2**62  # more samples than any chain may take
SETS = ("staggered", "systematic", "random")
STAGGERED, SYSTEMATIC, RANDOM = range(3)
SELECTIONS = ("sum", "race")

_WHOLE_NEIGHBOURHOOD = ("metropolis", "speculative", "rejection-free")
_PARTIAL = ("pns", "pns-metropolis", "basic-pns")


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
        Neighbours in a partial set. By default the device's lanes, or else half the variables.
    block
        Samples taken with one set: the paper's L0.
    sets
        "systematic" takes the sets in turn, and "random" draws each afresh. On a flat target both
        can freeze a parity. "staggered" cannot: it takes the sets in turn, and lengthens each
        block by one sample with probability 1/2.
    selection
        How a jump is chosen: by a cumulative "sum", or by Appendix B's exponential "race".
    """

    name: str = "pns"
    set_size: int | None = None
    block: int = 100
    sets: str = "staggered"
    selection: str = "sum"

    def __post_init__(self) -> None:
        one_of("the method's name", self.name, _WHOLE_NEIGHBOURHOOD + _PARTIAL)
        one_of("sets", self.sets, SETS)
        one_of("selection", self.selection, SELECTIONS)
        object.__setattr__(self, "block", whole_number("block", self.block))
        if self.set_size is not None:
            if self.name not in _PARTIAL:
                raise Error(f"{self.name} uses every neighbour, so it takes no set_size")
            object.__setattr__(self, "set_size", whole_number("set_size", self.set_size))


class Rules(NamedTuple):
    """A method as compiled code reads it, for states with a given number of neighbours."""

    set_size: int
    block: int
    order: int
    proposes: bool  # one proposal a step, instead of a jump
    basic: bool
    race: bool


class Counts(NamedTuple):
    """What chains did, as numbers or as arrays. A step in progress is not yet counted."""

    steps: Any
    jumps: Any
    switches: Any


def is_partial(method: Method) -> bool:
    """Whether the method works in partial neighbour sets."""
    return method.name in _PARTIAL


def rules_of(method: Method, neighbours: int, alternates: bool = False) -> Rules:
    """Fill in a method's defaults. `alternates` says that the target brings its own sets."""
    size = neighbours
    if is_partial(method):
        size = min(method.set_size or max(1, neighbours // 2), neighbours)
    basic = method.name == "basic-pns"
    in_blocks = is_partial(method) and not basic and (size < neighbours or alternates)
    return Rules(
        set_size=size,
        block=min(method.block, FOREVER) if in_blocks else FOREVER,
        order=RANDOM if basic else SETS.index(method.sets) if in_blocks else SYSTEMATIC,
        proposes=method.name in ("metropolis", "speculative", "pns-metropolis"),
        basic=basic,
        race=method.selection == "race",
    )
