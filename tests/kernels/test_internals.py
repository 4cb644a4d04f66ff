"""Only `simd` may depend on how numba and LLVM work inside."""

import ast
from pathlib import Path

import spinmill

PACKAGE = Path(spinmill.__file__).parent


def imported_packages(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.split(".")[0]


def test_only_simd_imports_numba_or_llvm():
    importers = {
        file.relative_to(PACKAGE)
        for file in PACKAGE.rglob("*.py")
        if {"numba", "llvmlite"} & set(imported_packages(file))
    }
    assert {file for file in importers if file.parts[0] != "simd"} == set()
    assert Path("simd/vectors.py") in importers
