"""Working through a list in another process, so that a crash costs one item and not the list."""

import multiprocessing
import signal
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, TypeVar

Item = TypeVar("Item")
Done = TypeVar("Done")


def map_isolated(
    work: Callable[[Item], Done], items: Sequence[Item], crashed: Callable[[Item, str], Done]
) -> list[Done]:
    """Return `work(item)` for each item, or `crashed(item, cause)` if that ended its process."""
    results: list[Done] = []
    while len(results) < len(items):
        receiver, sender = multiprocessing.Pipe(duplex=False)
        arguments = (work, items[len(results) :], receiver, sender)
        worker = multiprocessing.Process(target=_work_through, args=arguments)
        worker.start()
        sender.close()
        with receiver, suppress(EOFError):
            while True:
                results.append(receiver.recv())
        worker.join()
        if len(results) < len(items):
            results.append(crashed(items[len(results)], _cause(worker.exitcode or 0)))
    return results


def _work_through(
    work: Callable[[Any], Any], items: Sequence[Any], receiver: Connection, sender: Connection
) -> None:
    # With this end closed here, the worker stops at its next result if the job has been killed.
    receiver.close()
    with sender, suppress(BrokenPipeError):
        for item in items:
            sender.send(work(item))


def _cause(exit_code: int) -> str:
    if exit_code == -signal.SIGKILL:
        return "its process was killed, as happens when memory runs out; raise job_megabytes"
    if exit_code < 0:
        return f"its process crashed: {signal.strsignal(-exit_code)}"
    return f"its process ended with the exit code {exit_code}"
