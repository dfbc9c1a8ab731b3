"""The kernels' disk cache: shared by processors and processes, read-only, moved, or damaged."""

import json
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from chronofit.kernels.cache import target_processor
from helpers import ROOT

FAMILY = """
from chronofit.kernels.jit import kernel

@kernel
def double(x):
    return x + x
"""
# Root ignores permissions only by its capabilities, so the process first gives those up.
AS_A_USER = """
import ctypes, os
if os.geteuid() == 0:
    header, none = (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
    assert ctypes.CDLL(None).capset(header, none) == 0
"""
CALLS = """
import json
from chronofit.kernels.cache import target_processor
from family import double
assert [double(x) for x in {values}] == [2 * x for x in {values}]
print(json.dumps([sum(double.stats.cache_misses.values()), target_processor()]))
"""
on_linux = pytest.mark.skipif(
    sys.platform != "linux", reason="uses Linux's permissions and folders"
)


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A folder with a family of one small kernel. The caches beside it are empty."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "own"))
    (folder := tmp_path / "site").mkdir()
    (folder / "family.py").write_text(FAMILY)
    return folder


def python(script, folder, **settings):
    """Run a script in a new process, which imports from this folder first."""
    options = {"cwd": folder, "env": os.environ | settings, "timeout": 120}
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, **options)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout


def compiled(site, values, before="", **settings):
    """How many signatures a new process had to compile, and for which processor."""
    return json.loads(python(before + CALLS.format(values=values), site, **settings))


def fresh_kernel(site):
    """The kernel as a new process would have it, with nothing compiled."""
    return runpy.run_path(str(site / "family.py"), run_name=__name__)["double"]


def kernels_in(folder):
    return sorted(folder.rglob("*.kernel"))


def make_read_only(folder):
    for path in (folder, *folder.rglob("*")):
        path.chmod(path.stat().st_mode & ~0o222)


def test_the_processor_has_a_short_name():
    assert re.fullmatch(r"[\w.-]{1,30}-[0-9a-f]{8}", target_processor())


def test_each_kind_of_processor_has_its_own_folder(site, tmp_path):
    generic = {"NUMBA_CPU_NAME": "generic"}
    kinds = [{}, generic, generic | {"NUMBA_CPU_FEATURES": "-fma"}]
    counts, names = zip(*(compiled(site, [1], **kind) for kind in kinds), strict=True)
    assert counts == (1, 1, 1) and len(set(names)) == 3
    assert names[0] == target_processor() and names[1].startswith("generic-")
    folders = {file.parent.name.split("-", 2)[2] for file in kernels_in(tmp_path / "cache")}
    assert folders == set(names)


def test_two_signatures_that_finish_together_are_both_kept(site, monkeypatch):
    first, second, replace = fresh_kernel(site), fresh_kernel(site), Path.replace

    def after_the_other(temporary, file):
        monkeypatch.setattr(Path, "replace", replace)
        second(0.25)
        return replace(temporary, file)

    monkeypatch.setattr(Path, "replace", after_the_other)
    first(1)
    later = fresh_kernel(site)
    assert second.signatures and (later(3), later(0.75)) == (6, 1.5)
    assert not later.stats.cache_misses


@pytest.mark.parametrize("fault", ["swapped", "one byte"])
def test_a_wrong_file_is_never_run(site, tmp_path, fault):
    kernel = fresh_kernel(site)
    kernel(1), kernel(0.5)
    files = kernels_in(tmp_path / "cache")
    contents = [bytearray(file.read_bytes()) for file in files]
    for file, own, other in zip(files, contents, contents[::-1], strict=True):
        own[own.index(b"double")] ^= fault == "one byte"
        file.write_bytes(other if fault == "swapped" else own)
    for misses in (2, 0):
        later = fresh_kernel(site)
        assert (later(3), later(0.75)) == (6, 1.5) and len(later.stats.cache_misses) == misses


@on_linux
def test_a_read_only_cache_loads_and_the_users_own_takes_the_rest(site, tmp_path):
    assert compiled(site, [1])[0] == 1
    make_read_only(tmp_path / "cache")
    assert compiled(site, [1, 0.5], AS_A_USER)[0] == 1
    assert len(kernels_in(tmp_path / "cache")) == len(kernels_in(tmp_path / "own")) == 1
    make_read_only(tmp_path / "own")
    assert compiled(site, [1, 0.5, 1j], AS_A_USER)[0] == 1
    assert len(kernels_in(tmp_path)) == 2


@on_linux
def test_an_image_loads_wherever_it_is_mounted(site, tmp_path):
    unwanted = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "engine" / "chronofit", site / "chronofit", ignore=unwanted)
    assert compiled(site, [1])[0] == 1
    (image := tmp_path / "image").mkdir()
    for name in ("site", "cache"):
        (tmp_path / name).rename(image / name)
    for path in image.rglob("*"):
        os.utime(path, (1e9, 1e9))
    make_read_only(image)
    assert compiled(image / "site", [1], AS_A_USER, NUMBA_CACHE_DIR=str(image / "cache"))[0] == 0


@on_linux
@pytest.mark.slow
def test_compile_says_that_it_falls_back_on_the_users_cache(site, tmp_path):
    (tmp_path / "cache").mkdir(0o555)
    script = "from chronofit.cli.compile_command import compile; compile(['naive'])"
    said = python(AS_A_USER + script, site)
    assert f"{tmp_path / 'cache' / 'chronofit'} cannot be written to" in said
    assert f"Kept in {tmp_path / 'own' / 'chronofit'}, for the processor" in said
    assert kernels_in(tmp_path / "own") and not kernels_in(tmp_path / "cache")
