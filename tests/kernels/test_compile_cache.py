"""The disk cache, on a copy of the package with one more kernel, whose callee lives elsewhere."""

import os
import subprocess
import sys

import pytest

from tests.workflow.driver import copy_checkout

CALLEE = "from spinmill.simd.compiling import inlined\n@inlined\ndef base(): return {}\n"
CALLER = """from spinmill._callee import base
from spinmill.simd.compiling import kernel
@kernel
def answer(): return base() + 1
print(answer(), "loaded" if answer.stats.cache_hits else "compiled")
"""


@pytest.fixture
def package(tmp_path):
    folder = copy_checkout(tmp_path) / "src/spinmill"
    (folder / "_callee.py").write_text(CALLEE.format(1))
    (folder / "_caller.py").write_text(CALLER)
    return folder


def start(package, prelude="", **environment):
    environment |= {"PYTHONPATH": str(package.parent), "SPINMILL_CACHE": str(package / "cache")}
    command = [sys.executable, "-B", "-c", prelude + "import spinmill._caller"]
    return subprocess.Popen(
        command, env=os.environ | environment, stdout=subprocess.PIPE, text=True
    )


def output(process):
    return process.communicate()[0].strip()


def test_an_edit_to_a_callee_in_another_file_recompiles(package):
    assert [output(start(package)) for _ in range(2)] == ["2 compiled", "2 loaded"]
    (package / "_callee.py").write_text(CALLEE.format(5))
    assert output(start(package)) == "6 compiled"


def test_many_jobs_compile_at_once(package):
    assert {output(job)[0] for job in [start(package) for _ in range(6)]} == {"2"}
    assert output(start(package)) == "2 loaded"


@pytest.mark.parametrize("damage", [lambda code: code[:99], lambda code: code[:-9] + b"x" * 9])
def test_a_damaged_entry_is_replaced(package, damage):
    output(start(package))
    (entry,) = package.glob("cache/*/*")
    entry.write_bytes(damage(entry.read_bytes()))
    assert [output(start(package)) for _ in range(2)] == ["2 compiled", "2 loaded"]


def test_processors_do_not_share_code(package):
    output(start(package))
    assert output(start(package, NUMBA_CPU_NAME="generic")) == "2 compiled"
    assert output(start(package)) == "2 loaded"


def test_a_cache_that_cannot_be_written_is_done_without(package):
    (package / "cache").write_text("a file where the folder should be")
    assert output(start(package)) == "2 compiled"


@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.caching.NullCache",
        "del numba.core.compiler.CompileResult._rebuild",
        "numba.core.compiler.CompileResult._reduce = lambda self, more: None",
    ],
)
def test_a_numba_with_other_private_hooks_loses_only_the_cache(package, change):
    prelude = f"import numba.core.ccallback, numba.core.compiler; {change}; "
    assert [output(start(package, prelude)) for _ in range(2)] == ["2 compiled"] * 2


def test_a_numba_without_the_private_options_still_compiles(package):
    prelude = "import numba; del numba.core.cpu.CPUTargetOptions; "
    assert output(start(package, prelude)) == "2 compiled"


def test_compiling_is_announced_on_a_terminal_only(package):
    terminal = "import sys; sys.stderr = sys.stdout; sys.stdout.isatty = lambda: True; "
    assert "happens only once" in output(start(package, terminal))
    # Where colorama is installed, numba ends by resetting the terminal's colours.
    assert output(start(package, terminal)).removesuffix("\n\x1b[0m") == "2 loaded"
    (package / "_callee.py").write_text(CALLEE.format(5))
    assert output(start(package, "import sys; sys.stderr = sys.stdout; ")) == "6 compiled"
