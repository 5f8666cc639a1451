"""Where figures go: files, or a window."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from matplotlib.figure import Figure

from nls_motion.checks import check_choice
from nls_motion.files import check_writable, replacing

FORMATS = (".png", ".pdf", ".svg", ".jpg")


def new_figure(width: float, height: float, title: str) -> Figure:
    """A figure that needs no display."""
    figure = Figure(figsize=(width, height), constrained_layout=True)
    figure.suptitle(literal(title))
    return figure


def literal(text: str) -> str:
    """A file's or a joint's name is not mathematics."""
    return text.replace("$", r"\$")


@contextmanager
def beside(table: str | Path, picture: str | Path) -> Iterator[None]:
    """Use it to draw the picture of a table that has just been written."""
    try:
        yield
    except Exception as error:  # matplotlib has no class of its own for what it cannot draw
        state = "is from an earlier run" if Path(picture).is_file() else "was not written"
        raise OSError(f"{table} is new, but {picture} {state}: {error}") from error


def check_picture(path: str | Path, formats: tuple[str, ...] = FORMATS) -> None:
    check_choice("picture format", Path(path).suffix.lower(), formats)
    check_writable(path)


def save(figure: Figure, path: str | Path) -> None:
    with replacing(path) as partial:
        figure.savefig(partial, dpi=110)


def open_window(title: str) -> Figure | None:
    """A figure on screen, or None where there is no display or no GUI toolkit."""
    from matplotlib import pyplot

    try:
        figure = pyplot.figure(title, figsize=(10.0, 7.5))
    except Exception:  # each toolkit has its own way to say that it has no display
        return None
    if not figure.canvas.required_interactive_framework:
        pyplot.close(figure)
        return None
    pyplot.show(block=False)
    return figure
