"""The name of the processor, found without importing numba."""

import llvmlite.binding as llvm


def processor_name() -> str:
    """Return LLVM's name for this processor, such as `znver3`."""
    return str(llvm.get_host_cpu_name())
