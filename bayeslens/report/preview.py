"""A hologram before any fit: the corrected frame with what was found in it, and the window to be fitted."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.patches import Circle, Rectangle

from bayeslens.images.hologram import Hologram
from bayeslens.images.overview import Box, Overview
from bayeslens.report.figures import MASKED, ORANGE, canvas, tidy

_OTHERS = "#35c4e8"  # which shows on any grey
_CLUSTERS = "#e0457b"


def preview(hologram: Hologram, figure: FigureBase | None = None) -> FigureBase:
    """The axes count the frame's pixels, as `center` and `size` do."""
    overview, (rows, columns), (left, top) = hologram._overview, hologram.image.shape, hologram.origin
    figure = canvas(figure, (10.5, 5) if overview else (5.8, 5))
    panels = figure.subplots(1, 2 if overview else 1, squeeze=False)[0]
    limits = tuple(np.quantile(hologram.image[~hologram.mask], [0.002, 0.998]))
    if overview:
        _frame(panels[0], hologram, overview, limits)

    axes = panels[-1]
    _show(axes, hologram, np.ma.array(hologram.image, mask=hologram.mask), (left, top), 1, limits)
    axes.plot(*hologram.center, "+", color=ORANGE, markersize=10)
    masked = f", {count:,} left out in yellow" if (count := int(hologram.mask.sum())) else ""
    axes.set_title(f"The window: {rows} × {columns} pixels{masked}", fontsize=10)
    figure.colorbar(axes.images[0], ax=axes, shrink=0.8, label="normalised intensity").ax.tick_params(
        labelsize=8
    )
    return figure


def _frame(axes: Axes, hologram: Hologram, overview: Overview, limits: tuple[float, ...]) -> None:
    image = np.ma.array(overview.image.astype(float), mask=overview.mask)
    _show(axes, hologram, image, (0, 0), overview.binning, limits)
    (rows, columns), (left, top) = hologram.image.shape, hologram.origin
    tag = {"facecolor": _OTHERS, "linewidth": 0, "pad": 1.5}
    for number, (_, box) in enumerate(overview.windows):
        axes.add_patch(_outline(box, _OTHERS, "found"))
        corner = box[1].start, box[0].start
        axes.annotate(str(number), corner, (3, -3), textcoords="offset points", va="top", size=8, bbox=tag)
    axes.add_patch(_outline(np.s_[top : top + rows, left : left + columns], ORANGE, "to be fitted"))
    for column, row, radius in overview.dust:
        axes.add_patch(Circle((column, row), radius, fill=False, color=MASKED, label="dust"))
    for center in overview.clusters:
        axes.plot(*center, "x", color=_CLUSTERS, markersize=9, markeredgewidth=2, label="not round")
    entries = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    axes.legend(entries.values(), entries.keys(), fontsize=8, loc="upper right")
    axes.set_title(hologram.source or "The frame", fontsize=10, parse_math=False)


def _show(
    axes: Axes,
    hologram: Hologram,
    image: np.ndarray,
    origin: tuple[int, int],
    binning: int,
    limits: tuple[float, ...],
) -> None:
    (left, top), (rows, columns) = np.subtract(origin, 0.5), np.multiply(image.shape, binning)
    axes.imshow(
        image,
        cmap=colormaps["gray"].with_extremes(bad=MASKED),
        clim=limits,
        extent=(left, left + columns, top + rows, top),
        origin="upper",
        aspect=hologram.optics.pixel_aspect or 1,
    )
    axes.autoscale(False)
    axes.set(xlabel="column", ylabel="row")
    tidy(axes)


def _outline(box: Box, color: str, label: str) -> Rectangle:
    rows, columns = box
    corner, sides = (
        (columns.start - 0.5, rows.start - 0.5),
        (columns.stop - columns.start, rows.stop - rows.start),
    )
    return Rectangle(corner, *sides, fill=False, color=color, linewidth=1.5, label=label)
