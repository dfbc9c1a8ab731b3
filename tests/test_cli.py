import json
from pathlib import Path

import pytest


@pytest.mark.slow
def test_run_prints_the_ranking_and_leaves_the_files(cli):
    ran = cli("run", "efficiency-published", "--full")
    assert ran.status == 0
    assert "100%" in ran.err and "100%" not in ran.out
    assert ran.out.count(" III ") >= 6 and "share a letter" in ran.out
    folder = Path("results/efficiency-published")
    assert "Published" in (folder / "report.html").read_text()
    ran = cli("report", folder, "--export", "latex", "--export", "markdown", "--out", "paper")
    assert {"paper/tables/groups.tex", "paper/tables/summary.md"} < set(ran.out.split())
    cli("run", "efficiency-published", "--seed", 9).refused("the seed was 1 and is now 9")


@pytest.mark.slow
def test_a_new_study_runs_and_an_edit_to_it_is_noticed(cli):
    assert cli("new", "my study").status == 0
    cli("new", "my study").refused("exists already")
    file, options = Path("my study.py"), ["--workers", 2, "--no-report", "--replications"]
    assert "median" in cli("run", file, *options, 30).out
    file.write_text("# A remark.\n" + file.read_text())
    assert cli("run", file, *options, 40).status == 0
    file.write_text(file.read_text().replace("np.median", "np.mean"))
    cli("run", file, *options, 50).refused("method 'median' has changed")


def test_studies_are_listed(cli):
    assert "efficiency-published" in cli("studies").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "efficency"], "Did you mean 'efficiency'"),
        (["run", "absent.py"], "Cannot read the study"),
        (["run", "empty.py"], "must define a variable `study`"),
        (["run", "efficiency", "--replications", -5], "at least 1"),
        (["run", "efficiency", "--replications", "many"], "--replications"),
        (["run", "efficiency", "--workers", 0], "at least 1"),
        (["run", "efficiency", "--seed", -1], "at least 0"),
        (["run", "efficiency", "--keep", "all"], "summary, metrics, estimates"),
        (["run", "efficiency", "--target-mcse", 0.1, "--metric", "x"], "Unknown metric"),
        (["run", "efficiency", "--out", "empty.py/results"], "Cannot write"),
        (["run", "efficiency", "--out", "empty.py"], "is a file"),
        (["run", "efficiency", "--out", "."], "holds other files"),
        (["report", "nowhere"], "no such folder"),
        (["compare", "absent.csv", "--value", "y", "--group", "g"], "Cannot read"),
        (["compare", "empty.py", "--value", "y", "--group", "g"], "is empty"),
    ],
)
def test_a_mistake_gets_one_message(cli, arguments, message):
    Path("empty.py").touch()
    cli(*arguments).refused(message)


def test_an_error_in_a_study_file_shows_the_users_line(cli):
    Path("bad.py").write_text("x = 1\ny = x / 0\n")
    ran = cli("run", "bad.py")
    assert ran.status == 2
    assert "line 2" in ran.err and "discovery.py" not in ran.err


CLEAN = "g,b,y\n007,1,1200.5\n007,2,1300\nNA,1,2\nNA,2,4.25\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        "Año 1\n\n G ; B ;Y\n007;1;1.200,5\n\n007;2;1.300\nNA;1;2\nNA;2;4,25\n\nFuente: él".encode(
            "cp1252"
        ),
    ],
)
def test_compare_reads_files_as_people_save_them(cli, content):
    Path("f.csv").write_bytes(content)
    ran = cli("compare", "f.csv", "--value", "y", "--group", "g", "--block", "b", "--json")
    groups = json.loads(ran.out)["groups"]
    assert {row["group"]: row["mean"] for row in groups} == {"NA": 3.125, "007": 1250.25}


def test_compare_prints_tables_and_names_a_bad_line(cli):
    Path("f.csv").write_text(CLEAN)
    shown = cli("compare", "f.csv", "--value", "y", "--group", "g", "--block", "b").out
    assert "Randomized-blocks ANOVA" in shown and "Friedman" in shown
    Path("f.csv").write_text(CLEAN.replace("4.25", "four"))
    cli("compare", "f.csv", "--value", "y", "--group", "g").refused("'four', in line 5")
