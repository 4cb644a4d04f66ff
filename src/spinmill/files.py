"""Writing files so that a reader sees the whole of one or none of it."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from spinmill.errors import Error


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path, and rename it to `path` once the block has written it."""
    target = Path(path)
    partial = target.with_name(f".{target.name[:80]}.{secrets.token_hex(4)}.partial")
    try:
        partial.touch()
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(target)
    except OSError as error:
        raise Error(
            f"cannot write {target}: {error.strerror or error}. Check that its folder exists and "
            "is writable and that the disk has room, then run the command again"
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()
