"""The compiled kernels on disk follow their sources, as they must after an upgrade."""

import shutil
import subprocess
import sys

import pytest
from reference import ROOT

CALLED = "from nbsel.solver._jit import inner\n@inner\ndef called(): return {}\n"
CALLER = """
from nbsel.solver._called import called
from nbsel.solver._jit import kernel
@kernel
def caller(): return called()
"""
FULL_DISK = """
import errno
from numba.core import caching
def full(*given): raise OSError(errno.ENOSPC, "No space left on device")
caching.IndexDataCacheFile.{} = full
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    shutil.copytree(ROOT / "nbsel", tmp_path / "nbsel", ignore=shutil.ignore_patterns("__py*"))
    (tmp_path / "nbsel/population/_caller.py").write_text(CALLER)

    def run(value, before=""):
        (tmp_path / "nbsel/solver/_called.py").write_text(CALLED.format(value))
        code = f"{before}from nbsel.population._caller import caller\n"
        code += "print(caller(), bool(caller.stats.cache_misses))"
        done = subprocess.run(
            [sys.executable, "-B", "-c", code], cwd=tmp_path, capture_output=True, text=True
        )
        value, compiled = done.stdout.split()
        run.said.append(done.stderr)
        return value, compiled == "True"

    run.said = []
    return run


@pytest.mark.slow
def test_a_change_in_a_called_kernel_alone_is_compiled(run):
    assert [run(1), run(1), run(2)] == [("1", True), ("1", False), ("2", True)]


@pytest.mark.slow
def test_compiling_is_announced_once_for_an_install_and_again_after_an_upgrade(run):
    other_kernel = "import nbsel; nbsel.correlation_matrix([[1, 2], [2, 1], [4, 4], [3, 7]])\n"
    run(1), run(1, other_kernel), run(2)
    assert [text.count("compiling") for text in run.said] == [1, 0, 1]


@pytest.mark.parametrize("step", ["_save_index", "_save_data"])
@pytest.mark.slow
def test_a_full_disk_costs_only_time_and_leaves_no_old_kernel_in_use(run, step):
    run(1)
    assert [run(2, FULL_DISK.format(step)), run(2)] == [("2", True), ("2", True)]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.slow
def test_a_torn_file_is_written_again(run, tmp_path, suffix):
    run(1)
    for path in tmp_path.rglob(f"*.{suffix}"):
        path.write_bytes(path.read_bytes()[:30])
    assert [run(1), run(1)] == [("1", True), ("1", False)]
