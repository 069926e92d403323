"""Writing a figure to a file, with its words kept as they were given."""

import io

import matplotlib
from matplotlib.figure import Figure
from matplotlib.text import Text

from sreach_ros.errors import SreachError
from sreach_ros.text.files import PathLike, user_path, write_atomically

FORMATS = ("png", "svg", "pdf")


def render(figure: Figure, kind: str) -> bytes:
    """The picture. A dollar sign in a name starts no formula, and SVG keeps text as text."""
    for text in figure.findobj(Text):
        words = "".join(c if c.isprintable() or c == "\n" else " " for c in text.get_text())
        text.set_text(words.replace(r"\$", "$").replace("$", r"\$"))
    picture = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(picture, format=kind, dpi=110)
    return picture.getvalue()


def picture_format(file: PathLike) -> str:
    """The format that a file's name asks for; PNG if it has no ending."""
    kind = user_path(file).suffix.lower()[1:] or "png"
    if kind not in FORMATS:
        raise SreachError(f"{file}: expected a name that ends in .png, .svg or .pdf")
    return kind


def save_figure(figure: Figure, file: PathLike) -> None:
    """As PNG, SVG or PDF, by the file's name."""
    write_atomically(file, render(figure, picture_format(file)))
