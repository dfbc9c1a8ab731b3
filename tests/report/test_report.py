import base64
import csv
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import pandas as pd
import pyarrow.csv
import pytest

from chronofit.report.formatting import with_error
from chronofit.report.tables.terminal import show_findings
from chronofit.results.scored import view_of
from helpers import block_mean, location_sample, location_study, median

NASTY = ["<script>alert(1)</script>", "=1+1", "[red]x[/red] | $a_b^$ & 5%", "\x1b[2J"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data

    @property
    def images(self):
        return [base64.b64decode(x.partition(",")[2]) for x in self.links if x.startswith("data:")]


def test_the_page_is_self_contained_and_has_what_a_paper_needs(tmp_path):
    results = location_study().run(tmp_path, workers=1)
    page = Page(results.report())
    assert all(link.startswith(("data:", "#")) for link in page.links)
    for phrase in ("Lollipop", "Zip plots", "Nested-loop", "Factorial ANOVA", "Friedman", "numpy "):
        assert phrase in page.text
    assert "--replications 130 --seed 1" in page.text
    for row in results.summary().itertuples():
        assert with_error(row.mean, row.mcse) in page.text


@pytest.mark.parametrize(
    "changes",
    [
        {"replications": 1},
        {"methods": {"only": median}, "factors": {"n": [3], "sd": [0.0]}},
        {"exclude": lambda metrics: metrics["c0_squared_error"][:, 0] >= 0},
    ],
)
def test_degenerate_studies_still_report(changes, tmp_path, capsys):
    results = location_study(**changes).run(tmp_path, workers=1)
    assert "Repeating this run" in Page(results.report()).text
    show_findings(view_of(results))
    assert "replicates" in capsys.readouterr().out


def test_users_text_stays_text(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = location_study(
        name=f"../{NASTY[0]}",
        description=NASTY[0],
        factors={"kind": NASTY},
        generate=lambda rng, count, scenario: location_sample(rng, count, {"n": 5, "sd": 1}),
        methods=dict(zip(NASTY, [block_mean, median] * 2, strict=True)),
    )
    results = study.run(workers=1)
    assert results.path.resolve().parent == tmp_path / "results"
    page = Page(results.report())
    assert "script" not in page.tags
    assert all(text in page.text for text in NASTY[:3])
    assert "=1+1" in "".join(ElementTree.fromstring(page.images[0]).itertext())

    show_findings(view_of(results))
    shown = capsys.readouterr().out
    assert NASTY[2] in shown and "\x1b" not in shown

    with results.export(format="csv")[0].open(newline="") as file:
        assert {row["kind"] for row in csv.DictReader(file)} >= {"'=1+1", NASTY[0]}
    markdown = results.export(format="markdown")[0].read_text()
    assert len({len(re.split(r"(?<!\\)\|", line)) for line in markdown.splitlines()}) == 1
    assert "<script>" not in markdown
    assert r"\$a\_b\textasciicircum{}\$ \& 5\%" in results.export(format="latex")[0].read_text()


def test_csv_keeps_every_digit(tmp_path):
    results = location_study().run(tmp_path, workers=1)
    results.export()
    back = pyarrow.csv.read_csv(tmp_path / "tables" / "summary.csv").to_pandas()
    pd.testing.assert_frame_equal(back, results.summary(), check_exact=True, check_dtype=False)


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (0.123456, 0.00234, "0.1235 (0.0023)"),
        (-1234.5, 120.0, "−1,234 (120)"),
        (2.0, float("nan"), "2.000"),
        (1.5e-12, 3e-14, "1.500e−12 (3.0e−14)"),
    ],
)
def test_values_are_rounded_to_their_errors(value, error, shown):
    assert with_error(value, error) == shown
