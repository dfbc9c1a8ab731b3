"""Builds the manual and the reference into a site: `python docs/build.py [FOLDER]`.

The Markdown is copied as it is, so it needs nothing that would spoil it in the repository. The
site's contents come from the README's table, and the reference from `chronofit.__all__`.
"""

import inspect
import re
import shutil
import sys
from pathlib import Path

from sphinx.cmd.build import build_main

import chronofit as cf

ROOT = Path(__file__).resolve().parents[1]
# Named tuples that methods return. Their fields are promised, and their modules are not.
TUPLES = [
    "analysis.anova.Friedman",
    "models.classical.model.AnnualLine",
    "models.polynomial.basis.IntegerTable",
    "models.quasi.hypotheses.Test",
]
# For the authors of families. They are shown on the base classes only.
HOOKS = ", ".join(
    {name for name in vars(cf.Model) if not name.startswith(("_", "fit"))}
    | {"fit_type", "draw", "forecast_table", "continued"}
)
SECTIONS = {
    "Models": (cf.Model, cf.Step, cf.Pulse, cf.Ramp, cf.Input),
    "Fits": (cf.Fit, cf.Diagnosis, cf.Outliers, cf.ForecastErrors),
    "Batches": (cf.fit_many, cf.BatchFit, cf.backtest, cf.read_series, cf.ReadOptions),
    "Studies": (cf.Study, cf.Sample, cf.blockwise, cf.Results, cf.ScenarioComparisons, cf.load),
    "Comparisons": (cf.compare, cf.Comparison, cf.performance),
    "For a new family": (cf.Estimates, cf.Forecasts, cf.Panel, cf.Resampling, cf.Status),
    "Errors and warnings": (cf.ChronofitError, cf.ChronofitWarning),
}
BASES = (cf.Model, cf.Fit, cf.RegressionFit)
OTHERS = "Tools and data"


def main() -> int:
    out = Path(sys.argv[1]) if sys.argv[1:] else ROOT / "build" / "docs"
    source = out / "source"
    for stale in (source, out / "html"):
        shutil.rmtree(stale, ignore_errors=True)
    shutil.copytree(ROOT / "docs", source / "docs", ignore=shutil.ignore_patterns("*.py", "__*"))
    shutil.copy(ROOT / "CONTRIBUTING.md", source)
    (source / "index.md").write_text(front_page(), encoding="utf-8")
    write_reference(source / "reference")
    strictly = ["--fail-on-warning", "--fresh-env", "--quiet", "--conf-dir", str(ROOT / "docs")]
    return build_main(
        [*strictly, "--doctree-dir", str(out / "trees"), str(source), str(out / "html")]
    )


def front_page() -> str:
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| ([^|]+) \| (\[.*) \|$", readme.partition("## The manual")[2], re.M)
    topics = {topic: re.findall(r"\]\((.*?)\.md\)", links) for topic, links in rows}
    for topic, pages in (topics | {"reference": ["reference/index"]}).items():
        readme += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {topic}\n", *pages, "```\n"])
    return readme


def write_reference(folder: Path) -> None:
    folder.mkdir()
    sections: dict[str, list[str]] = {title: [] for title in (*SECTIONS, OTHERS)}
    for name in cf.__all__:
        if not name.startswith("_"):
            thing = getattr(cf, name)
            sections[section_of(thing)].append(name)
            (folder / f"{name}.rst").write_text(heading(name, "=") + entry(name, thing), "utf-8")
    tuples = "".join(f".. autoclass:: chronofit.{name}\n   :members:\n\n" for name in TUPLES)
    (folder / "tuples.rst").write_text(heading("Returned tuples", "=") + tuples, "utf-8")
    sections["Fits"].append("tuples")
    index = heading("Reference", "=")
    for title, names in sections.items():
        index += heading(title, "-") + ".. toctree::\n   :maxdepth: 1\n\n"
        index += "".join(f"   {name}\n" for name in names) + "\n"
    (folder / "index.rst").write_text(index, "utf-8")


def section_of(thing: object) -> str:
    ancestors = inspect.getmro(thing) if inspect.isclass(thing) else [thing]
    return next((t for t, members in SECTIONS.items() if set(ancestors) & set(members)), OTHERS)


def entry(name: str, thing: object) -> str:
    if inspect.ismodule(thing):
        return f".. automodule:: chronofit.{name}\n   :members:\n   :imported-members:\n"
    if not inspect.isclass(thing):
        return f".. autofunction:: chronofit.{name}\n"
    options = ["members:"]
    if thing is cf.Status:
        options.append("undoc-members:")
    elif issubclass(thing, cf.Model | cf.Fit) and thing not in BASES:
        options += ["inherited-members:", f"exclude-members: {HOOKS}"]
    return f".. autoclass:: chronofit.{name}\n" + "".join(f"   :{option}\n" for option in options)


def heading(text: str, rule: str) -> str:
    return f"{text}\n{rule * len(text)}\n\n"


if __name__ == "__main__":
    sys.exit(main())
