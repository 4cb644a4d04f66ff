"""A disk cache of compiled kernels that is safe to share.

numba's own cache ignores edits to a callee, can mix up entries when jobs race, and fails on a
damaged or read-only folder. This one keeps a checksummed file for each processor, source text and
signature.

It rests on private hooks of numba. Whatever goes wrong with them, or with the disk, the kernel is
compiled afresh: the cache is lost, and nothing else.
"""

import hashlib
import os
import pickle
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
import platformdirs
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from spinmill.files import replacing
from spinmill.simd.digests import short_digest
from spinmill.simd.processor import processor_name
from spinmill.source import text_digest

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def attach_disk_cache(dispatcher: Any, function: Any) -> None:
    """Make the numba dispatcher of one of spinmill's functions keep its code on disk."""
    dispatcher._cache = _DiskCache(function)


class _DiskCache(NullCache):
    def __init__(self, function: Any) -> None:
        self._name = (function.__module__, function.__qualname__)
        self._source = text_digest(function.__module__)

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        """Return the stored code, or None to have numba compile it."""
        with suppress(Exception):
            return self._load(*arguments, **keywords)
        _announce_compiling()
        return None

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        """Store the code that numba has just compiled, if that is possible."""
        with suppress(Exception):
            self._save(*arguments, **keywords)

    def _load(self, signature: Any, context: Any) -> Any:
        context.refresh()
        stored = self._file(signature, context.codegen()).read_bytes()
        code = stored[_CHECKSUM_BYTES:]
        if hashlib.sha256(code).digest() != stored[:_CHECKSUM_BYTES]:
            raise OSError("the entry is damaged")
        return CompileResult._rebuild(context, *pickle.loads(code))

    def _save(self, signature: Any, result: Any) -> None:
        # Such code holds addresses that mean nothing in another process.
        if result.library.has_dynamic_globals:
            return
        code = dumps(result._reduce())
        file = self._file(signature, result.library.codegen)
        file.parent.mkdir(parents=True, exist_ok=True)
        with replacing(file) as temporary:
            temporary.write_bytes(hashlib.sha256(code).digest() + code)

    def _file(self, signature: Any, codegen: Any) -> Path:
        versions = (sys.version, numba.__version__, np.__version__, numba.config.BOUNDSCHECK)
        target = numba.config.CPU_NAME or processor_name()
        folder = f"{target}-{short_digest(codegen.magic_tuple(), versions)}"
        return _root() / folder / short_digest(self._name, self._source, str(signature))


def _root() -> Path:
    return Path(os.environ.get("SPINMILL_CACHE") or platformdirs.user_cache_dir("spinmill"))


@cache
def _announce_compiling() -> None:
    """Explain the wait to someone at a terminal, once in a process.

    There is no need to wait and see whether it is long: a first compilation takes seconds.
    """
    if sys.stderr is None or not sys.stderr.isatty():
        return
    outlook = "Set SPINMILL_CACHE to a folder that you can write, and it will happen only once."
    with suppress(OSError, RuntimeError):
        _root().mkdir(parents=True, exist_ok=True)
        if os.access(_root(), os.W_OK):
            outlook = "This happens only once."
    print(f"Compiling spinmill's loops for this processor. {outlook}", file=sys.stderr, flush=True)
