"""Methods on named tuples, for use inside kernels.

numba knows a named tuple's fields but not its methods. With them, one algorithm can be written for
several kinds of state: `chain.jump()` is resolved by the class of `chain` when a kernel compiles,
and costs nothing when it runs.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from numba import types
from numba.extending import overload_method

from spinmill.simd.compiling import inline_options

Class = TypeVar("Class", bound=type)

_METHODS: dict[str, dict[type, Callable[..., Any]]] = {}  # by name, then by class


def compiled_methods(cls: Class) -> Class:
    """Let kernels call the methods of a `NamedTuple` class.

    The methods are inlined, must create no array, and are not for Python to call. Methods of one
    name must have the same parameters in every class. A kernel's module must import the classes
    that it is used with, since the compile cache follows imports to notice edits.
    """
    for name, method in vars(cls).items():
        if inspect.isfunction(method) and method.__module__ == cls.__module__:
            if name not in _METHODS:
                _declare(name, method)
            if any(_parameters(other) != _parameters(method) for other in _METHODS[name].values()):
                raise TypeError(f"{cls.__name__}.{name} has other parameters than its namesakes")
            _METHODS[name][cls] = method
    return cls


def _parameters(function: Callable[..., Any]) -> list[str]:
    return list(inspect.signature(function).parameters)


def _declare(name: str, example: Callable[..., Any]) -> None:
    """Tell numba to look this name up by the class of the tuple."""
    by_class = _METHODS[name] = {}

    @functools.wraps(example)  # numba reads the parameters from the signature
    def choose(self: Any, *arguments: Any) -> Any:
        return by_class.get(getattr(self, "instance_class", type(None)))

    # Fields are resolved on a subclass of BaseTuple, so another tuple's field of this name wins.
    overload_method(
        types.BaseTuple, name, strict=False, jit_options=inline_options(allocates=False)
    )(choose)
