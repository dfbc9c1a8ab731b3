"""The self-contained HTML report of a batch of fits."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from chronofit.kernels.status import Status
from chronofit.models.status_messages import STATUS_MESSAGES
from chronofit.report.pages.elements import Element, Image, Paragraph, Section, Table, write_page
from chronofit.report.plots.batch import interval_limits, plot_histograms, plot_series
from chronofit.results.batch_fit import (
    BatchFit,
    fitted_table,
    has_all_components,
    models_of,
    pieces_of,
)
from chronofit.results.folder import COMPONENTS, EXAMPLES, FORECASTS

_MEANINGS = {status.label: text for status, text in STATUS_MESSAGES.items()}
_MAX_FORMS, _MAX_PARAMETERS, _SHOWN = 15, 12, 6
_QUANTILES = {"5%": 0.05, "25%": 0.25, "Median": 0.5, "75%": 0.75, "95%": 0.95}


def write_batch_report(batch: BatchFit, path: Path) -> Path:
    models, table = models_of(batch), fitted_table(batch)
    sections = [
        Section(f"{name}: {title}" if len(models) > 1 else title.capitalize(), elements)
        for name in (models if len(table) else ())
        for title, elements in _sections(batch, name, _of_model(table, name).reset_index(drop=True))
        if elements
    ]
    if batch.inferred:
        rows = [[phrase] for phrase in batch.inferred]
        sections.append(Section("The data", [Table("How the data were read.", [], rows)]))
    return write_page(
        path,
        title=f"Fits of {len(batch):,} series",
        question="; ".join(models.values()),
        finished=batch.finished,
        done=len(table) // len(models),
        unit="series",
        sections=sections,
        filters={},
        scenario_classes=[],
    )


def _of_model(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return one model's rows, which are all of them if the batch has only one model."""
    return frame[frame["model"] == name] if list(frame.columns[:2]) == ["id", "model"] else frame


def _sections(
    batch: BatchFit, name: str, table: pd.DataFrame
) -> Iterator[tuple[str, list[Element]]]:
    """Yield the title and the elements of each section on one model."""
    yield "statuses", list(_statuses(table))
    yield "the forms chosen", list(_forms(table))
    yield "the estimates", list(_estimates(table))
    yield "some series", list(_example_series(batch, name, table))


def _statuses(table: pd.DataFrame) -> Iterator[Element]:
    """Yield a table of how many series have each status, the most frequent first."""
    groups, rows = table.groupby(table["status"].astype(str))["id"], []
    for status, ids in sorted(groups, key=lambda pair: -len(pair[1])):
        share, examples = f"{len(ids) / len(table):.1%}", ", ".join(map(str, ids[:3]))
        rows.append([status, f"{len(ids):,}", share, examples, _MEANINGS.get(str(status), "")])
    header = ["Status", "Series", "Share", "Examples", "Meaning"]
    yield Table("The status of the fits.", header, rows, text_columns=[3, 4])
    phrases = {
        "fallback": "have the fallback’s forecasts",
        "kept_form": "kept the previous batch’s form",
    }
    for column, phrase in phrases.items():
        if column in table and table[column].notna().any():
            yield Paragraph(f"{table[column].eq(True).sum():,} of the series {phrase}.")


def _forms(table: pd.DataFrame) -> Iterator[Element]:
    """Yield a frequency table of each choice that the model makes for a series."""
    for column in table.filter(regex=r"^(form(_\d+)?|scheme|degree)$"):
        counts = table[column].replace("", np.nan).value_counts()
        if len(counts):
            commonest, rest = counts.iloc[:_MAX_FORMS], counts.iloc[_MAX_FORMS:]
            rows = [(str(form).removesuffix(".0"), count) for form, count in commonest.items()]
            if len(rest):
                rows.append((f"{len(rest):,} others", rest.sum()))
            yield Table(
                f"The {column} of each series that has estimates.",
                [column.capitalize(), "Series", "Share"],
                [[form, f"{count:,}", f"{count / counts.sum():.1%}"] for form, count in rows],
            )


def _estimates(table: pd.DataFrame) -> Iterator[Element]:
    """Yield the quantiles and the histogram of each parameter's estimates across the series."""
    estimates, rows = {}, []
    for name in (name for name in table.columns if f"{name}_se" in table):
        # A term that a series' form lacks is fixed, and has a standard error of zero. So do the
        # estimates of an exact fit, which is told apart by its status.
        estimated = (table[f"{name}_se"] != 0) | (table["status"] != Status.OK.label)
        if len(values := table[name][estimated].dropna()):
            estimates[name], quantiles = values, values.quantile(list(_QUANTILES.values()))
            rows.append([name, f"{len(values):,}", *(f"{x:.4g}" for x in quantiles)])
    if not estimates:
        return
    caption = "The quantiles of each parameter, over the series in which it is estimated."
    yield Table(caption, ["Parameter", "Series", *_QUANTILES], rows)
    commonest = sorted(estimates, key=lambda name: -len(estimates[name]))[:_MAX_PARAMETERS]
    drawn = {name: values for name, values in estimates.items() if name in commonest}
    yield Image.of(plot_histograms(drawn), "The middle 98% of the estimates.")


def _example_series(batch: BatchFit, name: str, table: pd.DataFrame) -> Iterator[Element]:
    """Yield plots of some typical series, and of those with warnings or the most uncertainty."""
    scores = (
        pd.concat([pd.Series(dtype=float), *_uncertainties(batch, name)]).dropna().sort_values()
    )
    status = table.set_index("id")["status"].astype(str)
    ok = status.index[status == Status.OK.label]
    ranked = scores.index[scores.index.isin(ok)] if len(scores) else ok
    central = ranked[np.argsort(np.abs(np.arange(len(ranked)) - len(ranked) / 2), kind="stable")]
    warned = status[status != Status.OK.label].drop_duplicates().index[: _SHOWN // 2]
    suspect = warned.append(scores.index[::-1]) if len(scores) else warned
    if examples := [_of_model(piece, name)["id"] for piece in pieces_of(batch, EXAMPLES)]:
        central, suspect = (ids[ids.isin(pd.concat(examples))] for ids in (central, suspect))
    typical = list(central[:_SHOWN])
    worst = list(suspect[~suspect.isin(typical)].unique()[:_SHOWN])
    forecasts, history = (
        _rows(batch, kind, name, typical + worst)
        for kind in (FORECASTS, EXAMPLES if examples else COMPONENTS)
    )
    if not (examples or has_all_components(batch)):
        history = None
        yield Paragraph("To see the series’ own values here, fit them with their components.")
    if history is None and forecasts is None:
        return
    measure = ", and those with the largest standardized residuals" if len(scores) else ""
    if forecasts is not None:
        measure = ", and those with the widest intervals relative to their forecasts"
    captions = (
        "Typical series." if len(scores) else "Some series with no warning.",
        f"Series that need a look: one for each warning{measure}.",
    )
    for ids, caption in zip((typical, worst), captions, strict=True):
        if ids:
            yield Image.of(plot_series(status[ids], history, forecasts), caption)


def _uncertainties(batch: BatchFit, name: str) -> Iterator[pd.Series]:
    """Yield a score by id for how uncertain each fit is, one stored part at a time.

    It is the intervals' width relative to the forecasts' size or, without forecasts, the largest
    standardized residual.
    """
    has_forecasts = False
    for piece in pieces_of(batch, FORECASTS):
        rows, has_forecasts = _of_model(piece, name), True
        (lower, upper), size = interval_limits(rows), rows["mean"].abs()
        yield (upper - lower).groupby(rows["id"]).sum() / size.groupby(rows["id"]).sum()
    if has_forecasts or not has_all_components(batch):
        return
    for piece in pieces_of(batch, COMPONENTS):
        rows = _of_model(piece, name)
        errors = rows["observed"] - rows["fitted"]
        yield errors.abs().groupby(rows["id"]).max() / errors.groupby(rows["id"]).std()


def _rows(batch: BatchFit, dataset: str, name: str, ids: list[object]) -> pd.DataFrame | None:
    """Return a stored data set's rows for one model and these series, or None if it is absent."""
    pieces = [_of_model(piece[piece["id"].isin(ids)], name) for piece in pieces_of(batch, dataset)]
    return pd.concat([piece for piece in pieces if len(piece)] or pieces[:1]) if pieces else None
