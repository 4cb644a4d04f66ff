"""Run spinmill and its peers side by side: `./run python -m benchmarks [SUITE...]`."""

import argparse
import importlib
import os
from pathlib import Path

from benchmarks.timing import Setting

SUITES = (
    "annealing",
    "population",
    "exact",
    "search",
    "scaling",
    "sss",
    "pns",
    "glauber",
    "certified",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(SUITES))
    parser.add_argument("--files", type=Path, help="folder of public model files (G1.txt, ...)")
    parser.add_argument("--quick", action="store_true", help="tiny sizes; the ratios mean nothing")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"no suite is called {', '.join(unknown)}")
    if arguments.files and not arguments.files.is_dir():
        parser.error(f"{arguments.files} is not a folder")

    # Idle BLAS threads spin, which would count as CPU time. This must precede NumPy's import.
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    from spinmill.simd.compiling import target_features, target_name

    wide = "avx512f" in target_features()
    print(f"Processor: {target_name()}, {'with' if wide else 'without'} AVX-512\n")
    print("| Work | Against | Ratio | Target | Measured |\n|---|---|---|---|---|")
    for suite in arguments.suites or SUITES:
        module = importlib.import_module(f"benchmarks.{suite}")
        for row in module.rows(Setting(arguments.files, arguments.quick)):
            target = ""
            if row.target is not None:
                least = row.target / 2 if row.halved and not wide else row.target
                target = f"{least:g}" + (", missed" if row.ratio < least else "")
            cells = (row.work, row.against, f"{row.ratio:.3g}", target, row.measured)
            print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
