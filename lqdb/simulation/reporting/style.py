"""All plots share this look. Colours are from Okabe and Ito's palette for colour-blind readers."""

import io
import warnings
from contextlib import AbstractContextManager

import matplotlib as mpl
from matplotlib.figure import Figure

BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PINK = "#CC79A7"
SKY = "#56B4E9"
GREY = "#8A8F98"
INK = "#22262B"
SERIES = (BLUE, ORANGE, GREEN, PINK, SKY, RED, INK, GREY)


def styled() -> AbstractContextManager[None]:
    """Return the context in which to draw and save plots.

    It sets their look, and keeps a $ in a user's text from being read as mathematics.
    """
    return mpl.rc_context(
        {
            "font.size": 9,
            "axes.titlesize": 10,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.grid": True,
            "axes.axisbelow": True,
            "grid.color": "#E8EAED",
            "legend.frameon": False,
            "text.parse_math": False,
            "svg.hashsalt": "lqdb",
        }
    )


def rendered(figure: Figure, kind: str) -> bytes:
    """Return the bytes of the figure as "png" or "svg"."""
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format=kind, dpi=150, metadata={"Date": None} if kind == "svg" else {"Software": None})
    return file.getvalue()
