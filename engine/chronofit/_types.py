"""The kinds of argument that several public functions take."""

import os
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Protocol, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike


class ArrowTable(Protocol):
    """A table of any library that Arrow can read, such as Polars."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


SeriesLike: TypeAlias = ArrayLike | pd.Series | Iterable[float | None]
Regressors: TypeAlias = pd.DataFrame | Mapping[Any, Any] | ArrowTable | SeriesLike
TableLike: TypeAlias = (
    ArrayLike | Iterable[SeriesLike] | pd.DataFrame | ArrowTable | str | os.PathLike[str]
)
ColumnNames: TypeAlias = Hashable | Iterable[Hashable]
