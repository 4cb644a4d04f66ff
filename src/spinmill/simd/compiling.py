"""The decorators for compiled code, and what is known about the processor that it is for."""

import inspect
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial
from typing import Any

import llvmlite.binding as llvm
import numba

from spinmill.simd.digests import short_digest
from spinmill.simd.processor import processor_name
from spinmill.source import source_file

# numba does not document these options. They only save time, so a numba without them does without.
_PRIVATE_OPTIONS = ("_nrt", "no_cfunc_wrapper", "no_cpython_wrapper")


def kernel(
    function: Callable[..., Any] | None = None, /, *, allocates: bool = True, **options: Any
) -> Any:
    """Compile a function that Python calls. It is cached on disk, and releases the GIL.

    A factory may define kernels that close over numbers, strings and other compiled functions.

    Parameters
    ----------
    function
        The function, when the decorator is used without arguments.
    allocates
        False promises that the function creates no array, which lets numba leave out reference
        counts. They are atomic, so in an inner loop they are slow and make threads contend.
    **options
        Passed on to `numba.njit`.
    """
    if function is None:
        return partial(kernel, allocates=allocates, **options)
    dispatcher = numba.njit(**_numba_options(allocates, options))(_named_by_closure(function))
    if source_file(function.__module__) and not numba.config.DISABLE_JIT:
        with suppress(ImportError, AttributeError, TypeError):
            from spinmill.simd.cache import attach_disk_cache

            attach_disk_cache(dispatcher, function)
    return dispatcher


def inlined(
    function: Callable[..., Any] | None = None, /, *, allocates: bool = True, **options: Any
) -> Any:
    """Compile a helper into each of the kernels that call it. The arguments are `kernel`'s."""
    if function is None:
        return partial(inlined, allocates=allocates, **options)
    options = inline_options(allocates, **options)
    return numba.extending.register_jitable(**options)(_named_by_closure(function))


def inline_options(allocates: bool, **options: Any) -> dict[str, Any]:
    """Return numba's options for a helper that is compiled into its callers."""
    return _numba_options(allocates, {"forceinline": True, "no_cpython_wrapper": True} | options)


def target_features() -> frozenset[str]:
    """Return the instruction sets, such as `avx2`, that compiled code may use here."""
    features = numba.config.CPU_FEATURES
    if features is None:
        try:
            features = numba.core.codegen.get_host_cpu_features()
        except AttributeError:
            features = llvm.get_host_cpu_features().flatten()
    return frozenset(name[1:] for name in features.split(",") if name.startswith("+"))


def target_name() -> str:
    """Return LLVM's name for the processor that code is compiled for."""
    return numba.config.CPU_NAME or processor_name()


def compile_timer(callback: Callable[[float], object]) -> AbstractContextManager[Any]:
    """Return a context that ends by passing `callback` the seconds spent compiling or loading."""
    try:
        from numba.core.event import install_timer
    except ImportError:
        return nullcontext()
    timer: AbstractContextManager[Any] = install_timer("numba:compiler_lock", callback)
    return timer


def _numba_options(allocates: bool, given: dict[str, Any]) -> dict[str, Any]:
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True} | given
    if not allocates:
        options["_nrt"] = False
    return {
        name: value
        for name, value in options.items()
        if name not in _PRIVATE_OPTIONS or _numba_knows(name)
    }


def _numba_knows(option: str) -> bool:
    try:
        return hasattr(numba.core.cpu.CPUTargetOptions, option)
    except AttributeError:
        return False


def _named_by_closure(function: Any) -> Any:
    """Give each product of a factory its own name, which keys its cache file and its symbols."""
    captured = inspect.getclosurevars(function).nonlocals if function.__closure__ else {}
    if captured:
        names = [getattr(value, "__qualname__", value) for value in captured.values()]
        function.__qualname__ += "_" + short_digest(*names)
    return function
