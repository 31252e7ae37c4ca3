"""The look of every figure, and its way into a file."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.figure import Figure

# Okabe and Ito's palette for colour-blind readers, less the yellow, which is too faint for a line on white.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#555555"
PANEL_INCHES = (5.2, 3.9)
# As wide as a document's text, and fine enough to print.
PAGE_INCHES, _PRINT_DPI = (6.3, 2.7), 200

_STYLE = {
    # A label is the user's text: `$` must not start mathematics.
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9.5,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.titlesize": 10.5,
    "axes.formatter.useoffset": False,
    "figure.constrained_layout.use": True,
    "svg.fonttype": "none",
    "svg.hashsalt": "ray-ssd",
}
# Such a figure is printed at its own size, beside text of 10 points.
_ON_A_PAGE = {"font.size": 8.5, "axes.titlesize": 9, "axes.linewidth": 0.6}


@dataclass(frozen=True)
class Picture:
    """A drawn figure. `name` is its file's stem, and never holds the user's text."""

    name: str
    description: str
    svg: bytes
    png: bytes | None = None


@contextmanager
def styled(for_page: bool = False) -> Iterator[None]:
    with mpl.rc_context(_STYLE | _ON_A_PAGE if for_page else _STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        # SVG keeps text as text, so the reader's own fonts supply what Matplotlib's lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def save(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else None)
    return buffer.getvalue()


def for_document(figure: Figure, name: str, description: str) -> Picture:
    """In both formats, with the layout worked out once."""
    layout = figure.get_layout_engine()
    assert layout
    layout.execute(figure)
    with mpl.rc_context({"figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=_PRINT_DPI, pil_kwargs={"compress_level": 3})
        return Picture(name, description, save(figure, "svg"), png.getvalue())


def drawable(text: str) -> bool:
    """Whether Matplotlib's font has every character. In a PNG, any other would be an empty box."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    return all(font.get_char_index(ord(character)) for character in text)
