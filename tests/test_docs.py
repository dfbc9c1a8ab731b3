"""Runs each page's examples in order: `python`, `pycon` with its output, and `sh` commands.

Blocks marked `console` are left out, as they install things or need a cluster. The
folder starts empty, as a user's would.
"""

import doctest
import re
import shlex

import pytest

from helpers import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(python|pycon|sh)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.stem)
@pytest.mark.slow
def test_examples(page, cli):
    names = {"__name__": "__main__"}
    for kind, code in blocks(page):
        if kind == "python":
            exec(compile(code, page.name, "exec"), names)
        elif kind == "pycon":
            test = doctest.DocTestParser().get_doctest(code, names, page.name, page.name, 0)
            runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
            assert runner.run(test, clear_globs=False).failed == 0
            names = test.globs
        else:
            for line in code.replace("\\\n", "").splitlines():
                program, *words = shlex.split(line, comments=True)
                ran = cli(*words)
                assert (program, ran.status) == ("chronofit", 0), ran.err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for file, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
        assert (page.parent / file).exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", (page.parent / file).read_text("utf-8"), re.M)
            assert anchor in [title.lower().replace(" ", "-") for title in titles]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8").partition("## The manual")[2]
    assert [page.name for page in PAGES[1:] if f"{page.name})" not in readme] == []


def test_every_work_that_the_code_cites_is_in_the_bibliography():
    def flowing(file):
        return " ".join(file.read_text("utf-8").split())

    entries = flowing(ROOT / "docs" / "bibliography.md").split(" - ")
    citations = {
        citation
        for file in (ROOT / "engine").rglob("*.py")
        for citation in re.findall(
            r"([A-Z]\w\w+)(?:,[ A-Z.-]+)?,? \(?((?:19|20)\d\d)[),]", flowing(file)
        )
        if citation[0] not in ("December", "November")
    }
    assert len(citations) > 20
    unlisted = [c for c in citations if not any(c[0] in e and f"({c[1]})" in e for e in entries)]
    assert unlisted == []


def test_every_status_is_explained():
    from chronofit.kernels.status import Status

    page = (ROOT / "docs" / "fits.md").read_text("utf-8")
    assert [status.label for status in Status if f"`{status.label}`" not in page] == []
