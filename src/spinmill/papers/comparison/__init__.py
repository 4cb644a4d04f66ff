"""All the methods on the same models, which none of the papers has."""

from spinmill.papers.catalogue import FigureOrTable, Paper

_RUNS = ("log_z", "marginals")

PAPER = Paper(
    title="The methods compared",
    citation="This experiment is spinmill's own, and is in none of the papers.",
    sources="Every model has an exact answer. Each method runs on one thread.",
    figures=(
        FigureOrTable(
            "errors",
            "errors.figure",
            _RUNS,
            "Error against CPU time",
            "Root mean square error of log Z (top) and of the marginals (bottom) against the exact "
            "answer, on a square-lattice glass and a Sherrington-Kirkpatrick model, hot and cold. "
            "Each point is one amount of work, and bands are 95% bootstrap intervals over "
            "independent runs. A hollow marker means that most runs called themselves unreliable. "
            "The certified method pays for a proof, so its error is far below what it promises, "
            "and it refuses the cold models. State space sampling keeps its tree, so on the cold "
            "dense model more draws cost it almost nothing. Markov chains give no log Z.",
            extra=True,
        ),
        FigureOrTable(
            "hard",
            "errors.hard_figure",
            ("hard",),
            "Error against CPU time on hard models",
            "Root mean square error of log Z on an assignment problem as a penalty QUBO, on a "
            "restricted Boltzmann machine with ten wells, and on a ferromagnet well below its "
            "transition. The exact answers come from a sum over permutations, a sum over the "
            "hidden layer, and Kaufman's formula. The times include the trial runs that choose a "
            "path; the plain path cools the whole model by one beta. Bands are 95% bootstrap "
            "intervals over independent runs, and a hollow marker means that most runs called "
            "themselves unreliable.",
            extra=True,
        ),
    ),
    tables=(
        FigureOrTable(
            "comparison",
            "errors.table",
            _RUNS,
            "Each method at its largest effort",
            "Errors are root mean squares over runs. The cost is CPU seconds times the squared "
            "error, relative to the best method on that model: how many times longer a method "
            "needs for the same error, if its error falls as the root of the time.",
        ),
    ),
)
