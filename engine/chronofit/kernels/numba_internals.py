"""All that chronofit imports from Numba's private modules, behind a check of Numba's version.

Numba has no public way to define a vector type, to link a kernel with its helpers, or to give one
function a disk cache of its own. Any release may rename what is used instead, or change what it
does, so only the tested releases are accepted. `pyproject.toml` has the same bounds. To widen them,
change both and run the tests.

`lanes.py`, `lane_arrays.py`, `linking.py` and `cache.py` also call these objects' private methods.
"""

# ruff: noqa: E402, F401
import numba

from chronofit._errors import NO_COMPILER, ChronofitError

OLDEST, NEWEST = "0.61", "0.68"


def _minor(version: str) -> list[int]:
    return [int(number) for number in version.split(".")[:2]]


if not _minor(OLDEST) <= _minor(numba.__version__) <= _minor(NEWEST):
    raise ChronofitError(
        f"This release of chronofit works with Numba {OLDEST} to {NEWEST}, and Numba "
        f"{numba.__version__} is installed. Upgrade chronofit, or run: "
        f'pip install "numba=={NEWEST}.*"'
    )
if numba.config.DISABLE_JIT:
    raise ChronofitError(NO_COMPILER)

from numba.core.caching import NullCache
from numba.core.cgutils import get_or_insert_function, unpack_tuple
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.registry import cpu_target
from numba.core.serialize import dumps
from numba.core.typeconv import Conversion
from numba.core.types.misc import unliteral
from numba.np.arrayobj import populate_array
from numba.np.random import _constants as ziggurat_tables
