"""The decorators for compiled code, and a disk cache that is safe to share.

numba's own cache ignores edits to a callee, can mix up entries when jobs race, and fails on a
damaged or read-only folder. This one keeps a checksummed file per processor, source text and
signature, and compiles afresh whenever it cannot read or write one.
"""

import hashlib
import inspect
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
import platformdirs
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from spinmill.errors import Error
from spinmill.files import replacing
from spinmill.source import source_file, text_digest

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile a function that Python calls: cached on disk, and releasing the interpreter lock.

    A factory may define kernels that close over numbers, strings and other compiled functions.
    """
    if function is None:
        return partial(kernel, **options)
    dispatcher = numba.njit(**_OPTIONS | options)(_named_by_closure(function))
    if source_file(function.__module__) and not numba.config.DISABLE_JIT:
        dispatcher._cache = _DiskCache(function)
    return dispatcher


def inlined(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile a helper into each of the kernels that call it. Python cannot call it."""
    if function is None:
        return partial(inlined, **options)
    options = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True} | options
    return numba.extending.register_jitable(**options)(_named_by_closure(function))


def target_features() -> frozenset[str]:
    """The instruction sets, such as `avx2`, that compiled code may use here."""
    features = numba.config.CPU_FEATURES
    if features is None:
        features = numba.core.codegen.get_host_cpu_features()
    return frozenset(name[1:] for name in features.split(",") if name.startswith("+"))


def target_name() -> str:
    """LLVM's name for the processor that code is compiled for."""
    return numba.config.CPU_NAME or llvm.get_host_cpu_name()


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def _named_by_closure(function: Any) -> Any:
    """Give each product of a factory its own name, which keys its cache file and its symbols."""
    captured = inspect.getclosurevars(function).nonlocals if function.__closure__ else {}
    if captured:
        names = [getattr(value, "__qualname__", value) for value in captured.values()]
        function.__qualname__ += "_" + _digest(*names)
    return function


class _DiskCache(NullCache):
    def __init__(self, function: Any) -> None:
        self._name = (function.__module__, function.__qualname__)
        self._source = text_digest(function.__module__)

    def _file(self, signature: Any, codegen: Any) -> Path:
        root = os.environ.get("SPINMILL_CACHE") or platformdirs.user_cache_dir("spinmill")
        versions = (sys.version, numba.__version__, np.__version__, numba.config.BOUNDSCHECK)
        folder = f"{target_name()}-{_digest(codegen.magic_tuple(), versions)}"
        return Path(root, folder, _digest(self._name, self._source, str(signature)))

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        try:
            stored = self._file(signature, context.codegen()).read_bytes()
        except (OSError, RuntimeError):
            return None
        checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if hashlib.sha256(code).digest() != checksum:
            return None
        return CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            return
        code = dumps(result._reduce())
        with suppress(OSError, RuntimeError, Error):
            file = self._file(signature, result.library.codegen)
            file.parent.mkdir(parents=True, exist_ok=True)
            with replacing(file) as temporary:
                temporary.write_bytes(hashlib.sha256(code).digest() + code)
