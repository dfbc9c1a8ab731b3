"""Small published tables, for examples and tests. Each function's description gives its credit."""

from pathlib import Path
from typing import Literal, get_args

import pandas as pd

from chronofit._checks import known

__all__ = [
    "airline",
    "efficiency_parameters",
    "efficiency_published",
    "hours_not_worked",
    "path",
    "payphone_calls",
    "quarterly_sales",
]

DatasetName = Literal[
    "airline",
    "efficiency_parameters",
    "efficiency_published",
    "hours_not_worked",
    "payphone_calls",
    "quarterly_sales",
]


def airline() -> pd.Series:
    """Monthly airline passengers, 1949 to 1960, in thousands.

    From Box and Jenkins, where it is Series G.

    Returns
    -------
    pandas.Series
        The values, indexed by the first day of each month.

    References
    ----------
    Box, G. E. P. and Jenkins, G. M. (1976). *Time Series Analysis: Forecasting and Control*.

    Examples
    --------
    >>> import chronofit as cf
    >>> y = cf.datasets.airline()
    >>> len(y), float(y["1960-12-01"])
    (144, 432.0)
    """
    return _series("airline", "M")


def payphone_calls() -> pd.Series:
    """Monthly payphone calls in Peru, December 1994 to November 1998.

    They are the local calls from Telefónica's indoor payphones.

    Returns
    -------
    pandas.Series
        The values, indexed by the first day of each month.

    Examples
    --------
    >>> import chronofit as cf
    >>> cf.datasets.payphone_calls().head(3).tolist()
    [9.0, 8.0, 9.0]
    """
    return _series("payphone_calls", "M")


def quarterly_sales() -> pd.Series:
    """Quarterly sales, 1999 to 2001.

    A worked example of a Spanish course on descriptive time series.

    Returns
    -------
    pandas.Series
        The values, indexed by the first day of each quarter.

    Examples
    --------
    >>> import chronofit as cf
    >>> cf.datasets.quarterly_sales().head(4).tolist()
    [150.0, 165.0, 125.0, 170.0]
    """
    return _series("quarterly_sales", "Q")


def hours_not_worked() -> pd.Series:
    """Quarterly hours not worked in Spain, 1992 to 1997.

    From Spain's labour survey (ECL), by way of a Spanish course on descriptive time series.

    Returns
    -------
    pandas.Series
        The values, indexed by the first day of each quarter.

    Examples
    --------
    >>> import chronofit as cf
    >>> cf.datasets.hours_not_worked().head(4).tolist()
    [46.0, 51.7, 106.4, 68.7]
    """
    return _series("hours_not_worked", "Q")


def efficiency_parameters() -> pd.DataFrame:
    """The 50 sets of parameters of the efficiency paper.

    From F. J. Callealta Barroso, Table I. `s2` is recomputed as 4 minus the other three, which
    corrects two scanning errors.

    Returns
    -------
    pandas.DataFrame
        `series`, `intercept`, `slope`, and the indices `s1` to `s4`.

    References
    ----------
    Callealta Barroso, F. J. *Estimación mínimo cuadrática de modelos multiplicativos de series
    cronológicas*.

    Examples
    --------
    >>> import chronofit as cf
    >>> cf.datasets.efficiency_parameters().shape
    (50, 7)
    """
    return pd.read_csv(path("efficiency_parameters"))


def efficiency_published() -> pd.DataFrame:
    """Each method's error on each series of the efficiency paper.

    From F. J. Callealta Barroso, Tables II to VII, read from a scan, so a few cells are wrong.

    Returns
    -------
    pandas.DataFrame
        `noise`, `sigma`, `trend`, `series`, `method` and `efficiency`.

    References
    ----------
    Callealta Barroso, F. J. *Estimación mínimo cuadrática de modelos multiplicativos de series
    cronológicas*.

    Examples
    --------
    >>> import chronofit as cf
    >>> cf.datasets.efficiency_published().shape
    (3900, 6)
    """
    return pd.read_csv(path("efficiency_published"))


def path(name: DatasetName | str) -> Path:
    """Return the path of the CSV file that holds a bundled table.

    Parameters
    ----------
    name : str
        The name of one of this module's other functions.

    Returns
    -------
    pathlib.Path

    Examples
    --------
    >>> import chronofit as cf
    >>> cf.read_series(cf.datasets.path("airline")).shape
    (144, 3)
    """
    return Path(__file__).with_name(f"{known('data set', name, get_args(DatasetName))}.csv")


def _series(name: DatasetName, frequency: str) -> pd.Series:
    """Read a bundled file of periods and values, and index it by each period's first day."""
    times, values = (column for _, column in pd.read_csv(path(name)).items())
    index = pd.PeriodIndex(times, freq=frequency, name="time").to_timestamp()
    return pd.Series(values.to_numpy(float), index, name=values.name)
