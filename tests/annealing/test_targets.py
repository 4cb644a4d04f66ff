import os
import subprocess
import sys
from pathlib import Path

import pytest

from spinmill.simd.compiling import target_features

TARGETS = {
    "generic": {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""},
    "avx2": {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"},
}


@pytest.mark.parametrize("target", TARGETS)
def test_every_kernel_is_right_on_other_processors(target):
    if target == "avx2" and not {"avx2", "fma"} <= target_features():
        pytest.skip("this processor cannot run AVX2")
    if target == "avx2" and "avx512f" not in target_features():
        pytest.skip("the other tests already run with AVX2")
    folder = Path(__file__).parents[1]
    tests = [str(folder / name) for name in ("kernels/test_sweeps.py", "annealing/test_moves.py")]
    command = [sys.executable, "-m", "pytest", "-qx", "-n0", "-p", "no:cacheprovider", *tests]
    done = subprocess.run(command, env=os.environ | TARGETS[target], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
