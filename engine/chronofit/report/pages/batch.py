"""The self-contained HTML report of a batch of fits."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from chronofit.kernels.status import Status
from chronofit.models.status_messages import GENERAL
from chronofit.report.pages.elements import Element, Paragraph, Picture, ReportTable, Section
from chronofit.report.pages.study import write_page
from chronofit.report.plots.batch import plot_series, plot_spreads
from chronofit.results.batch_fit import BatchFit, has_all_components, models_of, pieces_of
from chronofit.results.folder import COMPONENTS, EXAMPLES, FORECASTS

_MEANINGS = {status.label: text for status, text in GENERAL.items()}
_MOST_FORMS, _MOST_PARAMETERS, _SHOWN = 15, 12, 6
_QUANTILES = {"5%": 0.05, "25%": 0.25, "Median": 0.5, "75%": 0.75, "95%": 0.95}


def write_batch_report(batch: BatchFit, path: Path) -> Path:
    models, table = models_of(batch), batch.table
    sections = [
        Section(f"{name}: {title}" if len(models) > 1 else title.capitalize(), elements)
        for name in (models if len(table) else ())
        for title, elements in _parts(batch, name, _of_model(table, name).reset_index(drop=True))
        if elements
    ]
    if batch.inferred:
        rows = [[phrase] for phrase in batch.inferred]
        sections.append(Section("The data", [ReportTable("How they were read.", [], rows)]))
    return write_page(
        path,
        title=f"Fits of {len(batch):,} series",
        question="; ".join(models.values()),
        finished=batch.finished,
        done=len(table) // len(models),
        unit="series",
        sections=sections,
        filters={},
        marks=[],
    )


def _of_model(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    return frame[frame["model"] == name] if list(frame.columns[:2]) == ["id", "model"] else frame


def _parts(batch: BatchFit, name: str, table: pd.DataFrame) -> Iterator[tuple[str, list[Element]]]:
    yield "statuses", list(_statuses(table))
    yield "the forms chosen", list(_forms(table))
    yield "the estimates", list(_estimates(table))
    yield "some series", list(_series(batch, name, table))


def _statuses(table: pd.DataFrame) -> Iterator[Element]:
    groups = sorted(
        table.groupby(table["status"].astype(str))["id"], key=lambda pair: -len(pair[1])
    )
    yield ReportTable(
        "What became of the series.",
        ["Status", "Series", "Share", "Such as", "Meaning"],
        [
            [
                status,
                f"{len(ids):,}",
                f"{len(ids) / len(table):.1%}",
                ", ".join(map(str, ids[:3])),
                _MEANINGS.get(str(status), ""),
            ]
            for status, ids in groups
        ],
        text_columns=[3, 4],
    )
    marks = {
        "fallback": "have the fallback’s forecasts",
        "kept_form": "kept the previous batch’s form",
    }
    for column, words in marks.items():
        if column in table and table[column].notna().any():
            yield Paragraph(f"{table[column].eq(True).sum():,} of the series {words}.")


def _forms(table: pd.DataFrame) -> Iterator[Element]:
    for column in table.filter(regex=r"^(form(_\d+)?|scheme|degree)$"):
        counts = table[column].replace("", np.nan).value_counts() if column in table else []
        if isinstance(counts, pd.Series) and len(counts):
            rows = [
                (str(form).removesuffix(".0"), count)
                for form, count in counts.iloc[:_MOST_FORMS].items()
            ]
            if len(rest := counts.iloc[_MOST_FORMS:]):
                rows.append((f"{len(rest):,} others", rest.sum()))
            yield ReportTable(
                f"The {column} of each series that has estimates.",
                [column.capitalize(), "Series", "Share"],
                [[form, f"{count:,}", f"{count / counts.sum():.1%}"] for form, count in rows],
            )


def _estimates(table: pd.DataFrame) -> Iterator[Element]:
    names = [name for name in table.columns if f"{name}_se" in table]
    # A term that a series' form lacks is held at a value, with no error. An exact fit has none too.
    found = {
        name: table[name][
            (table[f"{name}_se"] != 0) | (table["status"] != Status.OK.label)
        ].dropna()
        for name in names
    }
    if not (found := {name: values for name, values in found.items() if len(values)}):
        return
    yield ReportTable(
        "The spread of each parameter, over the series in which it is estimated.",
        ["Parameter", "Series", *_QUANTILES],
        [
            [
                name,
                f"{len(values):,}",
                *(f"{x:.4g}" for x in values.quantile(list(_QUANTILES.values()))),
            ]
            for name, values in found.items()
        ],
    )
    commonest = sorted(found, key=lambda name: -len(found[name]))[:_MOST_PARAMETERS]
    drawn = {name: values for name, values in found.items() if name in commonest}
    yield Picture.of(plot_spreads(drawn), "The middle 98% of the estimates.")


def _series(batch: BatchFit, name: str, table: pd.DataFrame) -> Iterator[Element]:
    doubt = pd.concat([pd.Series(dtype=float), *_doubts(batch, name)]).dropna().sort_values()
    status = table.set_index("id")["status"].astype(str)
    sound = status.index[status == Status.OK.label]
    ranked = doubt.index[doubt.index.isin(sound)] if len(doubt) else sound
    central = ranked[np.argsort(np.abs(np.arange(len(ranked)) - len(ranked) / 2), kind="stable")]
    remarked = status[status != Status.OK.label].drop_duplicates().index[: _SHOWN // 2]
    suspect = remarked.append(doubt.index[::-1]) if len(doubt) else remarked
    if examples := [_of_model(piece, name)["id"] for piece in pieces_of(batch, EXAMPLES)]:
        central, suspect = (ids[ids.isin(pd.concat(examples))] for ids in (central, suspect))
    typical = list(central[:_SHOWN])
    worst = list(suspect[~suspect.isin(typical)].unique()[:_SHOWN])
    forecasts, past = (
        _rows(batch, kind, name, typical + worst)
        for kind in (FORECASTS, EXAMPLES if examples else COMPONENTS)
    )
    if not (examples or has_all_components(batch)):
        past = None
        yield Paragraph("To see the series’ own values here, fit them with their components.")
    if past is None and forecasts is None:
        return
    measure = ", and those with the largest residuals beside their spread" * (len(doubt) > 0)
    if forecasts is not None:
        measure = ", and those with the widest intervals beside their forecasts"
    captions = (
        "Typical series." if len(doubt) else "Some series with no remark.",
        f"Series that need a look: one for each remark{measure}.",
    )
    for ids, caption in zip((typical, worst), captions, strict=True):
        if ids:
            yield Picture.of(plot_series(status[ids], past, forecasts), caption)


def _doubts(batch: BatchFit, name: str) -> Iterator[pd.Series]:
    """By id: the intervals' width over the forecasts' size; or, without forecasts, the largest
    residual over their standard deviation."""
    has_forecasts = False
    for piece in pieces_of(batch, FORECASTS):
        rows, has_forecasts = _of_model(piece, name), True
        lower, upper = (rows.filter(regex=f"^{end}").iloc[:, -1] for end in ("lower", "upper"))
        sums = (
            pd.DataFrame({"width": upper - lower, "size": rows["mean"].abs()})
            .groupby(rows["id"])
            .sum()
        )
        yield sums["width"] / sums["size"]
    for piece in (
        pieces_of(batch, COMPONENTS) if has_all_components(batch) and not has_forecasts else ()
    ):
        rows = _of_model(piece, name)
        errors = rows["observed"] - rows["fitted"]
        yield errors.abs().groupby(rows["id"]).max() / errors.groupby(rows["id"]).std()


def _rows(batch: BatchFit, dataset: str, name: str, ids: list[object]) -> pd.DataFrame | None:
    found = [_of_model(piece[piece["id"].isin(ids)], name) for piece in pieces_of(batch, dataset)]
    return pd.concat([piece for piece in found if len(piece)] or found[:1]) if found else None
