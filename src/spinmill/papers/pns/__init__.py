"""Chen, Rosenthal, Dote, Tamura and Sheikholeslami: rejection-free partial neighbor search."""

from spinmill.papers.catalogue import ClaimGroup, FigureOrTable, Paper

_BANDS = "Bands are two standard errors over whole runs."
_COSTS = (
    "CPU time is the sampler's own, with all methods compiled and batched in vectors alike; "
    "the device has as many lanes as a step needs."
)
_QUBO = (
    "The QUBO has 16 variables and normal weights of deviation 10. It is a typical one: of a "
    "hundred such matrices, the nearest to their median acceptance rate that has no deep trap. "
    f"Each point follows a burn-in of K samples, which its costs include. {_COSTS} {_BANDS}"
)
_LANES = (
    "The model is an open chain of N spins with exact marginals, on a device with M lanes where a "
    "switch takes 10 cycles. Metropolis reaches any variable for nothing, and its speculative form "
    "pays a switch for every M proposals. Where the model fits, PNS is rejection-free and is left "
    f"out. {_BANDS}"
)

_FIGURES = (
    FigureOrTable(
        "fig01",
        "examples.triangle",
        ("triangle",),
        "Basic PNS is biased on three states",
        "(a) Each state neighbors the other two. (b) With one neighbor in a set, Basic PNS "
        "spends too long in A, and unbiased PNS does not. Error bars are two standard errors.",
    ),
    FigureOrTable(
        "fig02",
        "examples.cube",
        ("cube",),
        "Sixteen states with four neighbors each",
        "Each level is e times as likely as the one before. We read the paper's graph as the "
        "four-dimensional cube, which has the levels and degrees that its text gives.",
    ),
    FigureOrTable(
        "fig03",
        "examples.basic_bias",
        ("cube",),
        "Basic PNS levels off",
        "Distance from the target on the graph of Figure 2, with no burn-in. Rejection-free keeps "
        "falling, while each Basic chain approaches its exact limit (dashed). "
        f"{_COSTS} {_BANDS}",
    ),
    FigureOrTable(
        "fig04",
        "qubo.methods",
        ("qubo",),
        "Metropolis, rejection-free and unbiased PNS",
        f"PNS takes the two halves of the variables in turn, for 100 samples each. {_QUBO}",
    ),
    FigureOrTable(
        "fig05",
        "qubo.kinds_of_set",
        ("qubo",),
        "Systematic and random sets",
        f"Unbiased PNS with L0 = 100, in sets that are taken in turn or drawn afresh. {_QUBO}",
    ),
    FigureOrTable(
        "fig06",
        "qubo.set_sizes",
        ("qubo",),
        "The size of the sets",
        "Unbiased PNS with systematic sets of n variables and L0 = 100. In our vector code a step "
        f"takes the same time for every n. {_QUBO}",
    ),
    FigureOrTable(
        "fig07",
        "qubo.blocks",
        ("qubo",),
        "The length of a block",
        f"Unbiased PNS with systematic sets of 8 variables, each kept for L0 samples. {_QUBO}",
    ),
    FigureOrTable(
        "fig08",
        "donut.density",
        ("donut",),
        "The donut",
        "The squared radius is normal about 9. Its deviation is 10 here, to show the shape; the "
        "samplers meet a ring a hundred times thinner.",
    ),
    FigureOrTable(
        "fig09",
        "donut.means",
        ("donut",),
        "The means on the donut",
        "Metropolis takes standard normal steps. PNS keeps 25 such offsets and their opposites "
        "for 1000 samples, weighted by the paper's rule. Each point follows a burn-in of K "
        f"samples, which its costs include. {_COSTS} {_BANDS}",
    ),
    FigureOrTable(
        "fig10",
        "donut.higher_moments",
        ("donut",),
        "Other averages on the donut",
        "The runs of Figure 9, against CPU time (above) and against cycles with free switching "
        f"(below). {_BANDS}",
    ),
    FigureOrTable(
        "fig11",
        "qubo.burn_in",
        ("burn_in",),
        "Opt-PNS as the start of a burn-in",
        "Distance between the target and the last states of many chains, on a QUBO with weights "
        "of deviation 1, which mixes. A hybrid first takes one Opt-PNS step, in a set of 8, for "
        "every 20 rejection-free or 40 PNS samples. As many exact draws would lie on the black "
        "line. PNS falls in stairs, one for each change of set. The time of a step is smoothed "
        f"over nine neighbouring points. {_COSTS} {_BANDS}",
    ),
    FigureOrTable(
        "ensemble",
        "ensemble.spread",
        ("ensemble",),
        "Figures 4 and 7 over many matrices",
        "Random QUBOs like that of Figure 4, with none left out; the claims are judged on their "
        "medians. (a) The cost of Metropolis over that of unbiased PNS, for equal error, with free "
        "switching. With L0 = 100, a step of PNS yields at most 100 samples. (b) Which L0 is best "
        "depends on the matrix. A few lines leave the panel.",
        extra=True,
    ),
    FigureOrTable(
        "lively",
        "lanes.lively",
        ("lanes",),
        "More variables than lanes, when many proposals are accepted",
        f"The fields are weak. {_LANES}",
        extra=True,
    ),
    FigureOrTable(
        "sticky",
        "lanes.sticky",
        ("lanes",),
        "More variables than lanes, when few proposals are accepted",
        f"The fields are strong. {_LANES}",
        extra=True,
    ),
    FigureOrTable(
        "gains",
        "lanes.gains",
        ("lanes",),
        "Where PNS wins, and with which L0",
        "The cycles of Metropolis over those of each method, for the same error, at the end of "
        "the curves of the largest model. The cost of a switch is an assumption, so three are "
        "shown. Speculative Metropolis pays one for every M proposals, and Metropolis none.",
        extra=True,
    ),
    FigureOrTable(
        "exchange",
        "beyond.exchange",
        ("exchange",),
        "Replica exchange gets the chains out of traps",
        "The cold 8x8 glass of the comparison, at beta = 3, against its exact marginals. Alone, as "
        "in the paper, each chain stays in the valley that it first falls into. Replica exchange "
        "is our addition. Its cycles include every temperature, the pilot, the warm-up and the "
        f"exchanges; switching is free. {_BANDS}",
        extra=True,
    ),
    FigureOrTable(
        "advice",
        "beyond.advice",
        ("advice",),
        "The advice for a device",
        "What one call of spinmill.pns.advise finds for a 16x16 glass at beta = 0.5, on 32 lanes "
        "where a switch takes 10 cycles. Short blocks pay for their switches, and long ones leave "
        "the other variables waiting. Bars are two standard errors. A hollow point had not mixed "
        "within its share of the budget, and may lie higher.",
        extra=True,
    ),
    FigureOrTable(
        "bits",
        "qubo.bits",
        ("bits",),
        "Weights as integers of few bits",
        "(a) The exact distance between a QUBO and its rounded form, over instances like that of "
        "Figure 4. (b) On that instance, PNS samples the rounded model at any width, so its error "
        f"is the larger of the rounding's and the sampling's. {_BANDS}",
        extra=True,
    ),
)

PAPER = Paper(
    title="Rejection-free partial neighbor search",
    citation="Chen, Rosenthal, Dote, Tamura and Sheikholeslami, Sampling via Rejection-Free "
    "Partial Neighbor Search, arXiv:2210.10513",
    sources="The paper gives neither its matrices nor its starting states, so only orderings and "
    "ratios can be compared, and its claims on QUBOs are judged on medians over random matrices of "
    "the kind that it describes. Cycles are those of an emulated device, whose costs are our "
    "assumptions; switching is free unless stated. A gain is a rival's cost over a method's own, "
    "at equal error.",
    figures=_FIGURES,
    claims=(
        ClaimGroup("examples.triangle", ("triangle",)),
        ClaimGroup("examples.cube", ("cube",)),
        ClaimGroup("qubo.convergence", ("qubo",)),
        ClaimGroup("qubo.samples", ("ensemble",)),
        ClaimGroup("qubo.methods", ("ensemble",)),
        ClaimGroup("lanes.few_lanes", ("lanes",)),
        ClaimGroup("qubo.kinds_of_set", ("ensemble",)),
        ClaimGroup("qubo.vote", ("vote",)),
        ClaimGroup("qubo.set_sizes", ("ensemble",)),
        ClaimGroup("qubo.blocks", ("ensemble",)),
        ClaimGroup("donut.samples", ("donut",)),
        ClaimGroup("donut.costs", ("donut",)),
        ClaimGroup("donut.flat", ("flat",)),
        ClaimGroup("qubo.growth", ("growth",)),
        ClaimGroup("burn_in.hybrids", ("hybrids",)),
        ClaimGroup("examples.selection", ("selection",)),
    ),
)
