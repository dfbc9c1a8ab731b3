"""The look that all plots share. Nothing here changes matplotlib's global settings."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from chronofit._checks import known
from chronofit._wording import argument
from chronofit.runtime.atomic import save

INK, MUTED, FAINT = "#1f2933", "#6b7785", "#dde2e7"
# Okabe and Ito's colors, which readers with any color vision can tell apart.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999933")
BLUE, RED, GREEN = PALETTE[:3]
LIGHT_BLUE = "#a6cbe3"
WIDTH = 9.6  # inches
Z95 = 1.959964  # the half-width of a 95% interval, in standard errors

_SETTINGS: Any = {
    "font.size": 8.5,
    "text.color": INK,
    "text.parse_math": False,  # a user's $ is a dollar sign
    "text.usetex": False,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "axes.axisbelow": True,
    "date.converter": "concise",
    "grid.color": FAINT,
    "grid.linewidth": 0.5,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "svg.fonttype": "none",
    "svg.hashsalt": "chronofit",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
}


@contextmanager
def styled() -> Iterator[None]:
    """Apply chronofit's Matplotlib settings, as a context manager or as a decorator."""
    with mpl.rc_context(_SETTINGS):
        yield


class NotebookFigure(Figure):
    """A figure that a notebook shows without pyplot, which would keep every one alive."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    """Save a figure atomically, in the format that the path's suffix names."""
    image, suffix = io.BytesIO(), path.suffix.lower().removeprefix(".")
    known("image format", suffix, ("png", "svg", "pdf"), argument("plot"))
    with styled():
        figure.savefig(image, format=suffix, dpi=150)
    save(path, image.getvalue())


def data_uri(figure: Figure) -> str:
    """Return a figure as SVG in a data URI, with no date, so that its bytes are reproducible."""
    image = io.BytesIO()
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, in its own fonts
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def method_style(k: int) -> dict[str, Any]:
    """Return the color and the dashes of the k-th method. The dashes change as colors repeat."""
    return {"color": PALETTE[k % len(PALETTE)], "ls": ("-", "--", ":")[k // len(PALETTE) % 3]}
