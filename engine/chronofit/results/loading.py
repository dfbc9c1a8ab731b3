"""`load`: opens a results folder of any kind."""

import os
from typing import Any

from chronofit.results.batch_fit import BatchFit
from chronofit.results.folder import ResultsFolder
from chronofit.results.manifest import BacktestManifest, BatchManifest, StudyManifest
from chronofit.results.scored import Results
from chronofit.results.view import ResultsView


def load(path: str | os.PathLike[str]) -> Any:  # a union would make every caller narrow it
    """Open a results folder. This reads only JSON, Parquet and numbers, and executes nothing.

    Parameters
    ----------
    path : path
        The folder of a run, finished or not.

    Returns
    -------
    Results or BatchFit
        The first for a study or a backtest, and the second for a batch.

    Examples
    --------
    >>> import chronofit as cf
    >>> fits = cf.PolynomialTrend(0).fit_many([[1, 2, 6], [4, 0, 5]], out="results/levels")
    >>> cf.load("results/levels")
    <BatchFit of 2 series: 2 ok>
    """
    folder = ResultsFolder(path)
    manifest = manifest_in(folder)
    if isinstance(manifest, BatchManifest):
        return BatchFit(manifest, folder)
    return Results(ResultsView(folder, manifest))


def manifest_in(folder: ResultsFolder) -> BatchManifest | BacktestManifest | StudyManifest:
    """Return a folder's manifest, as the class of its kind."""
    stored = folder.read_manifest()
    kinds: dict[Any, Any] = {"batch": BatchManifest, "backtest": BacktestManifest}
    return kinds.get(stored.get("kind"), StudyManifest).from_json(stored, folder.path)
