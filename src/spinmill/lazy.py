"""Public names that load on first use, so that `spinmill --help` does not wait for numba."""

import ast
import inspect
import sys
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec


def lazy_names(package: str) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """Return the `__getattr__` and `__dir__` of a package whose public names load on first use.

    The package lists them in `__all__`, and imports them under `if TYPE_CHECKING:`. Those imports
    never run. They tell editors, the source digests and this function where each name lives.
    """
    module = sys.modules[package]
    homes = {
        alias.name: str(statement.module)
        for statement in ast.walk(ast.parse(inspect.getsource(module)))
        if isinstance(statement, ast.ImportFrom)
        for alias in statement.names
    }

    def attribute(name: str) -> object:
        if name in module.__all__ and name in homes:
            return getattr(import_module(homes[name]), name)
        if name.isidentifier() and not name.startswith("_") and find_spec(f"{package}.{name}"):
            return import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    def names() -> list[str]:
        return sorted({*module.__all__, *vars(module).keys() - homes.keys()})

    return attribute, names
