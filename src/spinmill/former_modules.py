"""The modules of version 0.1.0 by name, so that objects pickled with it still load.

A pickle records the module that defined each class. Importing one of these names gives an empty
module that looks its attributes up where they are today.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each former module, and the present ones in which to seek its names.
_PRESENT_HOMES: dict[str, list[str]] = {
    "spinmill._api": [],
    "spinmill._api.calls": ["spinmill"],
    "spinmill._api.conversions": ["spinmill"],
    "spinmill._api.samplers": ["spinmill"],
    "spinmill._errors": ["spinmill"],
    "spinmill._labels": ["spinmill"],
    "spinmill._model": [],
    "spinmill._model.model": ["spinmill.model.model"],
    "spinmill._model.readers": [],
    "spinmill._model.readers.loading": ["spinmill"],
    "spinmill._results": ["spinmill"],
    "spinmill.adaptive._bounds": ["spinmill.adaptive"],
    "spinmill.pns._continuous": ["spinmill.pns"],
    "spinmill.pns._device": ["spinmill.pns"],
    "spinmill.pns._graph": ["spinmill.pns"],
    "spinmill.pns._jump_chain": ["spinmill.pns"],
    "spinmill.pns._method": ["spinmill.pns"],
    "spinmill.pns._optimisers": ["spinmill.pns"],
    "spinmill.sss._questions": ["spinmill.sss"],
    "spinmill.sss._sampler": ["spinmill.sss"],
    "spinmill.sss._weights": ["spinmill.sss", "spinmill.stats.weights"],
}


def accept_former_modules() -> None:
    """Let the former names be imported. Unpickling imports `spinmill` first, which calls this."""
    sys.meta_path.append(_FormerModules())


class _FormerModules:
    """The finder and loader of those names. It does without `importlib.abc`, which loads slowly."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader, is_package=True) if name in _PRESENT_HOMES else None

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to the import system."""

    def exec_module(self, module: ModuleType) -> None:
        def moved(name: str) -> object:
            for home in map(import_module, _PRESENT_HOMES[module.__name__]):
                if not name.startswith("_") and hasattr(home, name):
                    return getattr(home, name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = moved
