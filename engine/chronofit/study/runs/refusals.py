"""The words with which a study refuses to continue a folder."""

from chronofit._errors import ResultsError
from chronofit._wording import argument
from chronofit.provenance.code import CHANGED, GENERATOR
from chronofit.results.folder import ResultsFolder
from chronofit.study.blocks.job import Obstacle


def cannot_continue(folder: ResultsFolder, reasons: list[str], recompute: str = "") -> str:
    """Return the words that refuse a run. The remedy is to `recompute`, or else another folder."""
    other = f"use another folder ({argument('out', ...)})"
    return (
        f"{folder.path} holds results that this run cannot continue: {'; '.join(reasons)}. Undo "
        f"that, or {f'replace those results with {recompute}' if recompute else other}."
    )


def obstructed(folder: ResultsFolder, obstacle: Obstacle, keep: str) -> ResultsError:
    """Return the error for a block that cannot be made from what the folder holds."""
    if not obstacle.methods:
        reason, remedy = "the generator no longer gives the stored series", [GENERATOR]
        return ResultsError(cannot_continue(folder, [reason], argument("recompute", remedy)))
    hint = f" A folder run with {argument('keep', 'estimates')} needs no fits for a new metric."
    return ResultsError(
        f"The study as it is now needs {obstacle.lacking}, which {folder.path} does not hold, "
        f"with {argument('keep', keep)}. So {', '.join(map(repr, obstacle.methods))} must run "
        f"again: give {argument('recompute', CHANGED)}.{hint if keep == 'metrics' else ''}"
    )
