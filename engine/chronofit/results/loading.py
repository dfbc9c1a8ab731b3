"""`load`: opens a results folder of any kind."""

import os
from typing import Any

from chronofit.results.batch_fit import BatchFit
from chronofit.results.folder import ResultsFolder
from chronofit.results.manifest import BacktestManifest, BatchManifest, StudyManifest
from chronofit.results.scored import Results
from chronofit.results.view import ResultsView


def load(path: str | os.PathLike[str]) -> Any:
    folder = ResultsFolder(path)
    stored = folder.read_manifest()
    if stored.get("kind") == BatchManifest.kind:
        return BatchFit(BatchManifest.from_json(stored, folder.path), folder)
    kind = BacktestManifest if stored.get("kind") == BacktestManifest.kind else StudyManifest
    return Results(ResultsView(folder, kind.from_json(stored, folder.path)))
