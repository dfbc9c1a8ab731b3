"""Other libraries' private interfaces are listed in one place, and guarded."""

import re
import subprocess
import sys
import tomllib

import pytest

from chronofit.kernels import numba_internals
from helpers import ROOT

PACKAGE = ROOT / "engine" / "chronofit"
# Numba documents its events and its errors, although they are under numba.core.
PRIVATE = re.compile(
    r"numba\.(np|misc|cpython|core(?!\.errors| import event))|pandas\.(core|_libs|api\.internals)"
    r"|import .*numba_internals|numba_internals import|\.globals_ref"
)


def test_the_architecture_page_lists_every_file_that_uses_one():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    section = page.partition("## Private interfaces")[2].partition("\n## ")[0]
    files = (file for file in PACKAGE.rglob("*.py") if PRIVATE.search(file.read_text("utf-8")))
    using = {file.relative_to(PACKAGE).as_posix() for file in files}
    assert using == set(re.findall(r"`([\w/]+\.py)`", section))


def test_the_bounds_on_numba_are_those_that_pip_is_given():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    major, minor = numba_internals.NEWEST.split(".")
    assert f"numba>={numba_internals.OLDEST},<{major}.{int(minor) + 1}" in project["dependencies"]


@pytest.mark.parametrize("version", ["0.99.0rc1", "1.0.0", "0.60.0"])
@pytest.mark.slow
def test_an_untested_numba_is_refused_before_anything_private_is_imported(version):
    script = (
        f"import numba, numba.core.caching as c; numba.__version__ = {version!r}\n"
        "del c.NullCache\n"
        "from chronofit.cli.main import main; main()"
    )
    command = [sys.executable, "-c", script, "compile", "trend"]
    ran = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert ran.returncode == 2 and "Traceback" not in ran.stderr
    assert f"Numba {version} is installed" in ran.stderr and 'pip install "numba==' in ran.stderr
