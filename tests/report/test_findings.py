"""The main findings that a report and the terminal lead with."""

import dataclasses
import shutil

import numpy as np
import pytest

import chronofit as cf
from chronofit.report import findings
from chronofit.report.leaderboard import leaderboards
from chronofit.results.scored import view_of
from chronofit_studies import efficiency
from helpers import block_mean, location_sample, location_study, median


def leaders(row):
    return [method for method, entry in row.entries.items() if entry.leads]


def test_the_paired_test_leads_where_the_pooled_one_misleads(tmp_path):
    scenario = {"noise": "pure", "sigma": 0.01, "trend": "known"}
    results = dataclasses.replace(efficiency.study, factors=None, scenarios=[scenario]).run(
        tmp_path
    )
    stored = results.compare().groups.set_index("method")["letters"]
    assert set(stored["I"]) & set(stored["RT"])
    (board,) = leaderboards(view_of(results))
    assert not set(board.rows[0].entries["I"].letters) & set(board.rows[0].entries["RT"].letters)
    assert "by Holm's paired test" in findings.summarize([board])[0]


def test_an_invalid_test_never_leads(tmp_path):
    def generate(rng, count, scenario):
        return cf.Sample(rng.random((count, 1)) ** (1 + scenario["effect"]))

    powers = {"honest": 1, "liar": 14, "timid": 0.5}
    study = cf.Study(
        name="tests",
        factors={"effect": [0, 3]},
        generate=generate,
        methods={
            k: cf.blockwise(lambda y, p=p: {"p_value": y[:, 0] ** p}) for k, p in powers.items()
        },
        metrics={"rejects": lambda e, t: e["p_value"] < 0.05},
        higher_is_better=["rejects"],
        null=lambda scenario: scenario["effect"] == 0,
    )
    boards = leaderboards(view_of(study.run(tmp_path, workers=1)))
    assert all("liar" not in leaders(row) for board in boards for row in board.rows)
    assert "liar is invalid: its size is 0.8" in findings.summarize(boards)[0]


def test_coverage_is_best_at_the_level_and_a_metric_need_not_be_ranked(tmp_path):
    widths = {"wide": 9.0, "right": 1.96, "narrow": 1.0}
    study = location_study(
        factors={"n": [5], "sd": [1.0]},
        methods={k: lambda y, w=w: {"c0": y[0], "margin": w} for k, w in widths.items()},
        metrics={
            "margin": lambda e, t: e["margin"],
            "coverage": lambda e, t: np.abs(e["c0"] - 5) < e["margin"],
        },
        higher_is_better=["coverage"],
        targets={"margin": None},
        replications=2000,
    )
    results = study.run(tmp_path, workers=1)
    coverage, margin = leaderboards(view_of(results))
    assert leaders(coverage.rows[0]) == ["right"] and leaders(margin.rows[0]) == []
    assert results.compare("coverage").groups["method"].tolist() == ["right", "wide", "narrow"]


def test_the_sentences_say_who_leads_where_and_who_fails(tmp_path):
    methods = {
        "mean": block_mean,
        "median": median,
        "lucky": lambda y: (
            5.0 if len(y) == 20 and y[0] > 4 else y[0] / (y[1] < 99 if len(y) == 10 else None)
        ),
    }
    view = view_of(location_study(methods=methods, replications=1000).run(tmp_path, workers=1))
    (text,) = findings.summarize(leaderboards(view))
    assert "mean leads wherever n is 10, by 2" in text and "lucky leads wherever n is 20" in text
    assert "lucky fails on 1" in findings.failure_notes(view)[0]


def test_the_terminal_is_short_unless_asked(cli):
    short, full = (
        cli("run", "efficiency", "--no-report", *flags).out for flags in ([], ["--full"])
    )
    assert len(short.splitlines()) < 40 and len(full.splitlines()) > 80
    assert "leads" in short and "--full" in short


@pytest.mark.slow
def test_a_starter_for_a_test_and_wide_tables(cli):
    cli("new", "mine", "--test")
    assert "size-adjusted power" in cli("run", "mine.py", "--replications", 200, "--no-report").out
    cli("report", "results/mine", "--by", "size").refused("Unknown factor 'size' for --by")
    (wide,) = (x for x in cli("report", "results/mine", "--by", "shift").out.split() if "wide" in x)
    with open(wide) as file:
        lines = file.read().splitlines()
    assert lines[1].endswith("{rllrrrr}") and lines[3].startswith(
        "n & noise & method & shift = 0.0 &"
    )
    assert lines[5].count("$ ($") == 4


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
@pytest.mark.slow
def test_the_page_in_a_browser(tmp_path):
    from playwright.sync_api import sync_playwright

    nasty = [
        "<script>document.title = 'run'</script>",
        "</select><img src=x onerror=alert(1)>",
        '"} *{display:none}',
    ]
    study = location_study(
        name="large",
        factors={"n": range(5, 55), nasty[0]: [*nasty, *"abcdefg"]},
        generate=lambda rng, count, scenario: location_sample(rng, count, {**scenario, "sd": 1}),
        methods={nasty[1]: block_mean, "model": cf.PolynomialTrend(1)},
        metrics={nasty[2]: lambda e, t: np.abs(e["c0"] - 5)},
        parameters=(),
        replications=10,
        block_size=10,
    )
    report = study.run(tmp_path / "out", workers=1, keep="summary").report()
    quiet = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
    ]
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        page, requests = browser.new_page(), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(report.as_uri())
        page.get_by_text("the tests in each scenario").click()

        def shown():
            rows = page.locator("section", has_text="Metric:").locator("tr.scenario:visible")
            return rows.count(), page.locator("figure.scenario:visible").count()

        assert shown() == (500, 500)
        page.select_option("#f1", label=nasty[1])
        assert shown() == (50, 50)
        page.select_option("#f0", label="54")
        assert shown() == (1, 1)
        assert (
            f"n=54, {nasty[0]}={nasty[1]}" in page.locator("figure.scenario:visible").inner_text()
        )
        page.locator("input[type=reset]").click()
        assert shown() == (500, 500)
        assert page.title() == "large · chronofit" and page.locator("script").count() == 0
        with page.expect_download() as saved:
            page.locator("a.save").first.click()
        assert b"<svg" in saved.value.path().read_bytes()
        browser.close()
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
