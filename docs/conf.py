"""Sphinx's settings. `build.py` gathers the sources."""

from typing import Any

import chronofit as cf

project = html_title = "chronofit"
release = cf.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
html_theme = "furo"
html_show_copyright = html_copy_source = False

default_role = "literal"  # so that `name` in a docstring is code, as it is in Markdown
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"


def hide_private_constructor(
    app: Any, what: str, name: str, thing: Any, *_: Any
) -> tuple[str, None] | None:
    """Users build only the classes whose docstrings have parameters."""
    if what == "class" and "Parameters\n" not in (thing.__doc__ or ""):
        return "", None
    return None


def setup(app: Any) -> None:
    app.connect("autodoc-process-signature", hide_private_constructor, priority=100)
