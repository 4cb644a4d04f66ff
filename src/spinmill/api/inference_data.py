"""The container that ArviZ 0 needs, which pip installs on Python 3.11. ArviZ 1 takes a DataTree."""

from typing import Any

import arviz
import xarray as xr


class InferenceTree(arviz.InferenceData):
    """An `InferenceData` that also answers to a DataTree's paths and attributes.

    A program that reads `result["posterior/energy"]` then runs whichever ArviZ is installed.
    """

    def __getitem__(self, key: str) -> Any:
        return self._tree()[key] if "/" in key else super().__getitem__(key)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(xr.DataTree, name):
            raise AttributeError(f"the draws have no group or attribute {name!r}")
        return getattr(self._tree(), name)

    def _tree(self) -> xr.DataTree:
        return xr.DataTree.from_dict({group: getattr(self, group) for group in self.groups()})
