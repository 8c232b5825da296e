"""What surrounds the compiler: its cache, its switch, a fork, and a word to whoever waits."""

import multiprocessing
import runpy
import shutil
import sys
import threading
from pathlib import Path

import numba
import pytest

from polymodel.kernels import _compile, _numba
from tests.benchmarks import workloads


def test_a_change_to_any_kernel_file_changes_the_name_in_the_cache(tmp_path, monkeypatch):
    monkeypatch.setattr("os.register_at_fork", lambda **hooks: None, raising=False)
    folder = tmp_path / "kernels"
    shutil.copytree(Path(_compile.__file__).parent, folder, ignore=lambda *_: ["__pycache__"])
    names = set()
    for changed in (folder / "_augment.py", folder / "_graph.py", tmp_path / "_precision.py"):
        with changed.open("a") as file:
            file.write("\n")
        digest = runpy.run_path(str(folder / "_compile.py"))["_DIGEST"]
        names.add(_numba._dispatcher(workloads.wave, digest).py_func.__qualname__)
    assert len(names) == 3


def test_numba_s_switch_leaves_the_kernels_interpreted(monkeypatch):
    workload = workloads.coverage(500)
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    monkeypatch.setattr(_compile, "_call", None)
    workload.solve(workload.build()).verify()


@pytest.mark.skipif(sys.platform != "linux", reason="Elsewhere, processes are not forked.")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_fork_waits_for_the_compiler():
    _compile._compiling.acquire()
    threading.Timer(0.1, _compile._compiling.release).start()
    child = multiprocessing.get_context("fork").Process(
        target=lambda: sys.exit(_compile._compiling.locked())
    )
    child.start()
    child.join()
    assert child.exitcode == 0


@pytest.mark.parametrize("terminal", [False, True])
def test_a_terminal_is_told_once_why_it_waits(terminal, capsys, monkeypatch):
    monkeypatch.setattr(_numba, "_NOTICE", _numba._Notice())
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    for _ in range(2):  # A function with no file is never in the cache.
        assert _compile.prepared(eval("lambda x: x + 1"), True)(1) == 2
    assert capsys.readouterr().err.count("compiling") == terminal
