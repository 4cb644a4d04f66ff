"""Facts about spinmill's own source: its commit, and the files that each module depends on.

The compile cache and the workflow both go stale when such a file changes. Imports inside the
package must therefore be spelt `from spinmill.x import y`, at any indentation.
"""

import ast
import hashlib
import platform
import re
from collections.abc import Collection
from contextlib import suppress
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parent
_NUMERICAL_LIBRARIES = ("numba", "llvmlite", "numpy", "scipy", "arviz-stats", "dimod")
_IMPORT = re.compile(r"^ *from (spinmill[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def workflow_root() -> Path:
    """The folder of the Snakefile: inside an installed package, or at the top of a checkout."""
    packed = _ROOT / "_workflow"
    return packed if packed.is_dir() else _ROOT.resolve().parents[1]


@cache
def source_commit() -> str:
    """The git commit of this code, with "-modified" after it if the checkout has been edited.

    A wheel holds the answer from when it was built. It is "unknown" where git cannot say.
    """
    import subprocess

    built = _ROOT / "commit.txt"
    if built.is_file():
        return built.read_text(encoding="utf-8")
    checkout = _ROOT.resolve().parents[1]
    # Without this, git would answer for any repository further up.
    if not (checkout / ".git").exists():
        return "unknown"
    git = ["git", "--no-optional-locks", "-C", str(checkout)]
    questions = (["rev-parse", "HEAD"], ["status", "--porcelain", "src", "config", "workflow"])
    try:
        commit, edits = (
            subprocess.check_output([*git, *question], text=True, stderr=subprocess.DEVNULL)
            for question in questions
        )
    except (OSError, subprocess.CalledProcessError):
        return "unknown"
    return commit.strip() + ("-modified" if edits else "")


@cache
def library_versions() -> str:
    """The versions of Python and of the libraries that decide the numbers, as one line."""
    from importlib.metadata import PackageNotFoundError, version

    versions = [f"python {platform.python_version()}"]
    for name in _NUMERICAL_LIBRARIES:
        with suppress(PackageNotFoundError):
            versions.append(f"{name} {version(name)}")
    return ", ".join(versions)


def source_file(module: str) -> Path | None:
    """The file of a module inside the package, or None if there is no such module."""
    package, *parts = module.split(".")
    if package != "spinmill" or not parts:
        return None
    stem = _ROOT.joinpath(*parts)
    return next((f for f in (stem.with_suffix(".py"), stem / "__init__.py") if f.is_file()), None)


@cache
def _text(module: str) -> str:
    file = source_file(module)
    return file.read_text(encoding="utf-8") if file else ""


@cache
def imports(module: str) -> frozenset[str]:
    """The package's modules that `module` imports directly."""
    found = set()
    for parent, names in _IMPORT.findall(_text(module)):
        for name in re.findall(r"(\w+)(?: as \w+)?", re.sub("#.*", "", names)):
            found.add(f"{parent}.{name}" if source_file(f"{parent}.{name}") else parent)
    return frozenset(name for name in found if source_file(name))


def dependencies(*modules: str, without: Collection[str] = ()) -> list[str]:
    """The modules and all that they import in the package, other than by way of `without`."""
    seen = set(modules)
    waiting = list(modules)
    while waiting:
        new = imports(waiting.pop()) - seen - set(without)
        seen |= new
        waiting += new
    return sorted(seen)


def text_digest(module: str) -> str:
    """A quick digest that changes with any edit to the module or its dependencies."""
    return hashlib.sha256("\0".join(map(_text, dependencies(module))).encode()).hexdigest()


def code_digest(*modules: str, without: Collection[str] = ()) -> str:
    """A digest of the modules and their dependencies, blind to comments, docstrings and layout."""
    code = "\0".join(map(_code, dependencies(*modules, without=without)))
    return hashlib.sha256(code.encode()).hexdigest()[:16]


@cache
def _code(module: str) -> str:
    tree = ast.parse(_text(module))
    scopes: list[ast.Module | ast.ClassDef | ast.FunctionDef] = [tree]
    for scope in scopes:
        if ast.get_docstring(scope) is not None:
            del scope.body[0]
        scopes += [node for node in scope.body if isinstance(node, ast.ClassDef | ast.FunctionDef)]
    # Unlike ast.dump, the unparsed text is the same across Python versions.
    return ast.unparse(tree)
