"""Writing a figure to a file."""

import io

from matplotlib.figure import Figure

from sreach_ros.files import PathLike, user_path, write_atomically


def save_figure(figure: Figure, file: PathLike) -> None:
    """As SVG or PDF if the name says so, otherwise as PNG."""
    picture, suffix = io.BytesIO(), user_path(file).suffix.lower()
    figure.savefig(picture, format=suffix[1:] if suffix in (".svg", ".pdf") else "png", dpi=110)
    write_atomically(file, picture.getvalue())
