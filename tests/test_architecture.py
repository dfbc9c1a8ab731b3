"""The direction of imports."""

import ast
from pathlib import Path

import pytest

from helpers import ROOT

PACKAGE = ROOT / "engine" / "chronofit"
# A module may import from its own package, and from those on later lines.
LAYERS = [
    ["__init__", "__main__"],
    ["cli"],
    ["report"],
    ["batch"],
    ["study"],
    ["analysis", "simulate", "identify", "filters"],
    ["models"],
    ["tables", "kernels"],
    ["_checks"],
    ["_errors", "_version"],
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}
CONVENIENCES = {"report", "batch"}  # which fit.plot() and model.fit_many() import when called
FAMILIES = {"arima", "classical", "multiplicative", "polynomial", "quasi"}


def imports(file):
    """Each imported name, split at its dots, and whether it is imported as the file loads."""
    tree = ast.parse(file.read_text(encoding="utf-8"))
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{file} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                yield (prefix + alias.name).split("."), node in tree.body


def edges(folder):
    for file in sorted(folder.rglob("*.py")):
        home = file.relative_to(folder).with_suffix("").parts
        yield from ((home, target, eager) for target, eager in imports(file))


def test_imports_point_down():
    upward = [
        (home, target)
        for home, target, eager in edges(PACKAGE)
        if target[0] == "chronofit"
        and target[1] != home[0]
        and DEPTH[target[1]] <= DEPTH[home[0]]
        and (eager or target[1] not in CONVENIENCES or DEPTH[home[0]] > DEPTH["models"])
    ]
    assert upward == []


@pytest.mark.parametrize("layer", ["kernels", "models"])
def test_no_family_imports_another(layer):
    crossing = [
        (home, target)
        for home, target, _ in edges(PACKAGE / layer)
        if target[0] == "chronofit" and FAMILIES & set(target[2:3]) - {home[0]}
    ]
    assert crossing == []


def test_the_runners_and_the_command_line_know_no_family():
    for layer in ("batch", "cli", "study"):
        assert not [t for _, t, _ in edges(PACKAGE / layer) if FAMILIES & set(t[2:3])]


def test_kernels_know_only_arrays():
    libraries = {target[0] for _, target, _ in edges(PACKAGE / "kernels")}
    assert libraries.isdisjoint({"pandas", "pyarrow", "scipy", "matplotlib"})


def test_the_engine_imports_no_study_and_no_peer():
    libraries = {target[0] for _, target, _ in edges(PACKAGE)}
    assert libraries.isdisjoint({"chronofit_studies", "statsmodels", "statsforecast", "rustima"})


def test_the_bundled_studies_use_only_public_names():
    for file in Path(ROOT, "studies").rglob("*.py"):
        assert all(
            target == ["chronofit"] for target, _ in imports(file) if target[0] == "chronofit"
        )
        nodes = ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        assert not [
            n.attr for n in nodes if isinstance(n, ast.Attribute) and n.attr.startswith("_")
        ]
