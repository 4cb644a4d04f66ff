"""The CPU time that a method takes, for comparing it with others."""

import time
from collections.abc import Callable
from typing import TypeVar

from spinmill.errors import Error
from spinmill.simd.compiling import compile_timer

Answer = TypeVar("Answer")


def timed(call: Callable[[], Answer]) -> tuple[Answer | Error, float]:
    """Return the call's answer or its refusal, and the CPU time that it took without compiling."""
    compiling: list[float] = []
    cpu_start = time.process_time()
    wall_start = time.perf_counter()
    answer: Answer | Error
    with compile_timer(compiling.append):
        try:
            answer = call()
        except Error as refusal:
            answer = refusal
    share_not_compiling = 1 - sum(compiling) / (time.perf_counter() - wall_start)
    return answer, share_not_compiling * (time.process_time() - cpu_start)
