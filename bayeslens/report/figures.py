"""The look that every plot shares. Nothing here touches pyplot or rcParams, or needs a display."""

import io
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from bayeslens.errors import InputError

INK = "#1d2733"
GREY = "#8a94a0"
BLUE = "#1f66ad"
ORANGE = "#d9701a"
MASKED = "#f2c94c"
COLORS = (BLUE, ORANGE, "#2e8b6f", "#9350a8", "#c23b55", "#7a6a3a")

_DPI = 150


class Plot(Figure):
    """A Figure that a notebook shows whether or not pyplot has been set up."""

    def _repr_png_(self) -> bytes:
        return png(self, dpi=100)


def canvas(figure: FigureBase | None, size: tuple[float, float], layout: Any = "constrained") -> FigureBase:
    """The user's figure or subfigure, or else a new one of this size in inches."""
    if not isinstance(figure, FigureBase | None):
        raise InputError(
            f"figure must be a matplotlib Figure or SubFigure, not {figure!r:.60}. A plot has several "
            "panels, so give it one of figure.subfigures()."
        )
    return Plot(figsize=size, layout=layout) if figure is None else figure


def png(figure: Figure, *, dpi: int = _DPI, software: str | None = None) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, facecolor="white", metadata={"Software": software})
    return buffer.getvalue()


def tidy(axes: Axes) -> None:
    """Two quiet spines, and ticks that show whole values with no offset."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(color=GREY, labelcolor=INK, labelsize=8, length=3)
    axes.ticklabel_format(useOffset=False)
