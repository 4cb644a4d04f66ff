"""Run spinmill and its peers side by side: `./run python -m benchmarks [SUITE[:CASE]...]`.

A suite is a module with `CASES`, a dict of functions that yield rows, or with one such function,
`rows`.
"""

import argparse
import importlib
import math
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.timing import Row, Setting

SUITES = (
    "annealing",
    "observables",
    "population",
    "search",
    "exact",
    "startup",
    "scaling",
    "sss",
    "pns",
    "glauber",
    "certified",
)
PEERS = ("dwave", "ferrotherm", "mcising", "peapods")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="SUITE[:CASE]", help=", ".join(SUITES))
    parser.add_argument(
        "--files", type=Path, action="append", default=[], help="a folder of public model files"
    )
    parser.add_argument("--list", action="store_true", help="name the cases, and run none")
    parser.add_argument("--quick", action="store_true", help="tiny sizes; the ratios mean nothing")
    arguments = parser.parse_args()
    for folder in arguments.files:
        if not folder.is_dir():
            parser.error(f"{folder} is not a folder")

    # Idle threads spin, which would count as CPU time. This must precede NumPy's import.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "RAYON_NUM_THREADS"):
        os.environ[variable] = "1"
    cases = {}
    for name in arguments.names or SUITES:
        suite, _, case = name.partition(":")
        if suite not in SUITES:
            parser.error(f"no suite is called {suite}")
        known = _cases(suite)
        if case and known and name not in known:
            parser.error(f"the cases of {suite} are {', '.join(known)}")
        cases |= {key: rows for key, rows in known.items() if not case or key == name}
    if arguments.list:
        print(*cases, sep="\n")
    else:
        _print_table(cases, Setting(tuple(arguments.files), arguments.quick))


def _cases(suite: str) -> dict[str, Callable[[Setting], Iterator[Row]]]:
    try:
        module = importlib.import_module(f"benchmarks.{suite}")
    except ModuleNotFoundError as error:
        if error.name not in PEERS:
            raise
        print(f"Skipping {suite}: {error.name} is not installed.", file=sys.stderr)
        return {}
    if hasattr(module, "CASES"):
        return {f"{suite}:{case}": rows for case, rows in module.CASES.items()}
    return {suite: module.rows}


def _print_table(cases: dict[str, Callable[[Setting], Iterator[Row]]], setting: Setting) -> None:
    from spinmill.simd.compiling import target_features, target_name

    vectors = next((name for name in ("avx512f", "avx2") if name in target_features()), "no AVX2")
    print(f"Processor: {target_name()}, with {vectors}\n")
    print("| Case | Work | Against | Ratio | Measured |\n|---|---|---|---|---|")
    for name, rows in cases.items():
        for row in rows(setting):
            ratio = "" if math.isnan(row.ratio) else f"{row.ratio:.3g}"
            print(
                f"| `{name}` | {row.work} | {row.against} | {ratio} | {row.measured} |", flush=True
            )


if __name__ == "__main__":
    main()
