"""The rules of docs/architecture.md."""

import ast
import re
from pathlib import Path

import pytest

from chronofit.models.registry import FAMILIES, family
from helpers import ROOT

PACKAGE = ROOT / "engine" / "chronofit"
FILES = sorted(PACKAGE.rglob("*.py"))
_ROWS = re.findall(
    r"^\| (\d+) \| (.*?) \|", (ROOT / "docs/architecture.md").read_text("utf-8"), re.M
)
LAYERS = {name: int(layer) for layer, names in _ROWS for name in re.findall(r"`(\w+)`", names)}
# Private modules that every package may use, each only those after it.
FOUNDATIONS = ["_checks", "_errors", "_wording", "_text", "_types", "_moved", "_version"]
DEPTH = {"__init__": 0, "__main__": 0} | LAYERS | {n: 100 + k for k, n in enumerate(FOUNDATIONS)}
# What fit.plot(), results.report() and model.fit_many() import when they are called.
CONVENIENCES = {
    ("models", "report"),
    ("identify", "report"),
    ("results", "report"),
    ("models", "batch"),
    ("models", "results"),  # for an annotation
}
MODELS = [family(name) for name in FAMILIES]
FAMILY_FOLDERS = {model.__module__.split(".")[2] for model in MODELS}


def tree(file):
    return ast.parse(file.read_text(encoding="utf-8"))


def without_docstrings(file):
    code = tree(file)
    for node in ast.walk(code):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value.value = ""
    return code


def place(file):
    return file.relative_to(PACKAGE).with_suffix("").parts


def family_of(file):
    top, *rest = place(file)
    return rest[0] if top in ("models", "kernels") and rest[0] in FAMILY_FOLDERS else None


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


def test_every_package_has_its_layer():
    assert {place(file)[0] for file in FILES} == DEPTH.keys()


def test_imports_point_down():
    upward = [
        (home, target)
        for home, target, eager in edges(PACKAGE)
        if target[0] == "chronofit"
        and target[1] != home[0]
        and DEPTH[target[1]] <= DEPTH[home[0]]
        and (eager or (home[0], target[1]) not in CONVENIENCES)
    ]
    assert upward == []


def test_the_runtime_knows_nothing_of_what_it_runs():
    used = {t[1] for _, t, _ in edges(PACKAGE / "runtime") if t[0] == "chronofit"}
    assert used <= {"runtime", *FOUNDATIONS}
    for file in (PACKAGE / "runtime").rglob("*.py"):
        words = re.findall(
            r"\b(?:stud(?:y|ies)|batch(?:es)?|backtests?)\b", file.read_text("utf-8")
        )
        assert words == [], file


def test_only_the_converter_names_an_older_format():
    for file in FILES:
        if place(file)[:2] != ("results", "legacy"):
            text = file.read_text("utf-8")
            assert re.findall(r"(?i)\bformat[\s_]+(?:1\b|version)", text) == [], file


def test_one_audit_decides_whether_stored_results_hold():
    """Studies and batches both make one, and compare no fingerprints themselves."""
    for package in ("study", "batch"):
        used = {".".join(target[1:]) for _, target, _ in edges(PACKAGE / package)}
        assert {"provenance.audit.Audit", "provenance.recomputing.check_sample"} <= used
    for file in FILES:
        if place(file)[0] in ("study", "batch", "results"):
            assert not re.search(r"\.matches\(", file.read_text("utf-8")), file


def test_one_loop_counts_every_computed_part():
    storing = [file.name for file in FILES if re.search(r"plan\.count\(", file.read_text("utf-8"))]
    assert storing == ["resume.py"]


@pytest.mark.parametrize("layer", ["kernels", "models"])
def test_no_family_imports_another(layer):
    crossing = [
        (home, target)
        for home, target, _ in edges(PACKAGE / layer)
        if target[0] == "chronofit" and FAMILY_FOLDERS & set(target[2:3]) - {home[0]}
    ]
    assert crossing == []


def test_generic_code_names_no_family():
    """Outside the docstrings, whose examples must use some model."""
    names = {model.__name__ for model in MODELS} | FAMILY_FOLDERS
    pattern = re.compile(rf"\b({'|'.join(names)})\b(?! time-series)")
    generic = ("cli", "study", "batch", "results", "runtime", "models", "readers", "tables")
    for file in FILES:
        if place(file)[0] in generic and not family_of(file) and file.name != "registry.py":
            assert pattern.findall(ast.unparse(without_docstrings(file))) == [], file


@pytest.mark.parametrize("package", [name for name, layer in LAYERS.items() if layer <= 6])
def test_private_attributes_stay_in_their_package(package):
    nodes = [node for file in (PACKAGE / package).rglob("*.py") for node in ast.walk(tree(file))]
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    own |= {
        node.attr if isinstance(node, ast.Attribute) else node.id
        for node in nodes
        if isinstance(node, ast.Attribute | ast.Name) and isinstance(node.ctx, ast.Store)
    }
    used = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    of_libraries = {
        "_asdict",
        "_fields",
        "_make",
        "_replace",
        "_exit",
        "_current_frames",
        "_from_mgr",
    }
    assert {name for name in used - own - of_libraries if re.match("_[a-z]", name)} == set()


def test_reports_read_a_run_through_its_view():
    assert not [t for _, t, _ in edges(PACKAGE / "report") if t[1:3] == ["results", "scored"]]


def test_only_the_command_line_speaks_of_flags():
    """Elsewhere `_wording` gives the flag or the argument, whichever the reader would type."""
    for file in FILES:
        if place(file)[0] not in ("cli", "_wording") and place(file)[1:] != (
            "pages",
            "study",
        ):  # a command to copy
            code = without_docstrings(file)
            for node in ast.walk(code):
                if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "either":
                    node.args.pop()
            assert re.findall(r"(?<![-\w])--[a-z]+", ast.unparse(code)) == [], file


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


def test_the_architecture_page_names_tests_and_files_that_exist():
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    tests = "".join(file.read_text("utf-8") for file in (ROOT / "tests").rglob("test_*.py"))
    assert [name for name in re.findall(r"`(test_\w+)`", page) if f"def {name}(" not in tests] == []
    files = [file.as_posix() for file in (*FILES, *(ROOT / "tests").rglob("*.py"))]
    named = re.findall(r"`([\w/]+\.py)`", page)
    assert [name for name in named if not any(file.endswith(f"/{name}") for file in files)] == []
