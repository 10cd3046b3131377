"""Where compiled loops are kept, and that they run where they cannot be."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from support import ROOT, write

from tccli.electrons.quadrature import compilation
from tccli.version import VERSION

LOOP = """
from tccli.electrons.quadrature.compilation import compiled

@compiled(nogil=True)
def double(values):
    for i in range(len(values)):
        values[i] *= 2
"""


@pytest.fixture(autouse=True)
def new_account(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    write(LOOP, "loop.py")


def load():
    """The loop as a new process would meet it."""
    names = {"__name__": __name__}
    exec(compile(LOOP, os.path.abspath("loop.py"), "exec"), names)
    return names["double"]


def check_loop(precision=np.float64):
    values = np.array([1, 2, 3], precision)
    load()(values)
    assert values.tolist() == [2, 4, 6]


def machine_code():
    return sorted(Path().rglob("*.nbc"))


def test_the_pair_kernel_writes_in_the_home_and_not_in_the_package(monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    shutil.copytree(ROOT / "tccli", "tccli", ignore=shutil.ignore_patterns("__pycache__"))
    before = set(Path("tccli").rglob("*"))
    script = (
        "import numpy as np; from tccli.electrons.quadrature import pair_kernel; print(pair_kernel.__file__);"
        " pair_kernel.measure(np.ones((1, 3)), np.ones((3, 1)), np.empty((1, 1)))"
    )
    imported = subprocess.check_output([sys.executable, "-B", "-c", script], text=True)
    assert imported.startswith(os.path.abspath("tccli"))
    assert set(Path("tccli").rglob("*")) == before
    (code,) = machine_code()
    assert code.is_relative_to(f"home/.cache/transcorrelated/{VERSION}")


@pytest.mark.parametrize(
    ("numba_folder", "cache_home", "root"),
    [
        ("", "", "home/.cache"),
        ("", "relative", "home/.cache"),
        ("", "{here}/caches", "caches"),
        ("chosen", "{here}/caches", "chosen"),
    ],
)
def test_the_folder_follows_the_variables(monkeypatch, numba_folder, cache_home, root):
    monkeypatch.setattr(numba.config, "CACHE_DIR", numba_folder)
    monkeypatch.setenv("XDG_CACHE_HOME", cache_home.format(here=os.getcwd()))
    check_loop()
    (code,) = machine_code()
    assert code.is_relative_to(f"{root}/transcorrelated/{VERSION}")


def test_a_second_run_compiles_nothing():
    check_loop()
    with numba.core.event.install_recorder("numba:compile") as compilations:
        check_loop()
    assert not compilations.buffer


def test_a_programs_own_numba_settings_stay(monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_LOCATOR_CLASSES", "InTreeCacheLocator")
    check_loop()
    assert (numba.config.CACHE_DIR, numba.config.CACHE_LOCATOR_CLASSES) == ("", "InTreeCacheLocator")
    assert not Path("__pycache__").exists()


def test_an_unwritable_home_sends_nothing_elsewhere():
    write("", "home")  # unlike a folder's permissions, a file in its place stops root too
    check_loop()
    assert sorted(os.listdir()) == ["home", "loop.py"]


def test_an_account_without_a_home(monkeypatch):
    monkeypatch.delenv("HOME")
    monkeypatch.setattr("pwd.getpwuid", {}.__getitem__)
    check_loop()
    assert os.listdir() == ["loop.py"]


def test_unlike_processors_and_releases_share_no_folder(monkeypatch):
    load()
    monkeypatch.setattr(compilation, "VERSION", "99.0")
    load()
    monkeypatch.setattr(numba, "__version__", "99.0")
    load()
    codegen = compilation.cpu_target.target_context.codegen()
    monkeypatch.setattr(type(codegen), "magic_tuple", lambda _: ("another", "kind", "of node"))
    load()
    assert len(list(Path("home/.cache/transcorrelated").glob("*/*"))) == 4


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("content", [b"", b"\0" * 100, b"cno_such_module\nname\n."], ids=["empty", "zeros", "foreign"])
def test_a_damaged_cache_is_passed_over(pattern, content):
    check_loop()
    (file,) = Path().rglob(pattern)
    file.write_bytes(content)
    check_loop()


def test_code_that_two_jobs_filed_under_each_others_number_is_passed_over():
    check_loop(np.float32)
    check_loop(np.float64)
    single, double = machine_code()
    single_code = single.read_bytes()
    single.write_bytes(double.read_bytes())
    double.write_bytes(single_code)
    check_loop(np.float32)
    check_loop(np.float64)


def test_a_fault_in_the_call_is_not_taken_for_the_caches():
    with pytest.raises(numba.TypingError):
        load()(1.0)
