"""Index against diameter, a point a particle: the plot by which a sample is characterised."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayeslens.intervals import INTERVAL
from bayeslens.report.figures import BLUE, COLORS, GREY, INK, Plot, tidy
from bayeslens.report.particles import Particle

if TYPE_CHECKING:
    from bayeslens.report.populations import BatchFit, Shift

FEWEST_PARTICLES = 3
_BINS = (20, 80)  # the fewest and the most; between them, three for each root of the count
_MARGIN = 0.06  # of the range shown
_CROWD = 50  # points, beyond which they are drawn smaller and fainter


@dataclass(frozen=True)
class _Points:
    """The value and the two ends of each one's bar, (3, point). Those that are not `sure` are hollow."""

    diameter: np.ndarray
    index: np.ndarray
    sure: np.ndarray
    names: tuple[str, str]  # of the sure ones, and of the others
    color: str = BLUE


def particles_plot(particles: Sequence[Particle]) -> Figure | None:
    """Of a track. None if there are few particles, or the radius or the index was fixed."""
    shown = [each for each in particles if each.pooled.keys() >= {"radius", "index"}]
    if len(shown) < FEWEST_PARTICLES:
        return None
    estimates = ([each.pooled[name].estimate for each in shown] for name in ("radius", "index"))
    radius, index = (np.array([(each.value, each.low, each.high) for each in own]).T for own in estimates)
    sure = np.array([not (each.doubtful or each.split) for each in shown])
    return _scatter([_Points(2 * radius, index, sure, ("particles", "doubtful"))])


def kinds_plot(fits: Sequence["BatchFit"]) -> Figure:
    """With the contours of each kind's true values."""
    groups, ends = [], np.array([[0], [-1], [1]])
    for place, fit in enumerate(fits):
        radius, index = (fit.beads[:, column] + ends * fit.beads[:, column + 2] for column in (0, 1))
        names = _plain(fit.source) if fits[1:] else "beads", "outliers"
        groups.append(_Points(2 * radius, index, ~fit.outlying, names, COLORS[place % len(COLORS)]))
    figure, turn = _scatter(groups), np.linspace(0, 2 * np.pi, 100)
    for fit, group in zip(fits, groups, strict=True):
        medians = (np.median(each, axis=(0, 1)) for each in (fit.means, fit.spreads, fit.correlations))
        for mean, spread, correlation in zip(*medians, strict=True):
            circle = np.column_stack([np.cos(turn), np.cos(turn - math.acos(correlation))])
            for share in (0.5, INTERVAL):
                contour = (mean + math.sqrt(-2 * math.log(1 - share)) * spread * circle) * (2, 1)
                figure.axes[2].plot(
                    *contour.T, color=group.color if fits[1:] else INK, linewidth=1.2, zorder=4
                )
    return figure


def shifts_plot(fits: Sequence["BatchFit"], shifts: Sequence["Shift"]) -> Figure:
    figure = Plot(figsize=(8, 3), layout="constrained")
    panels = figure.subplots(1, 2)
    for axes, column, scale, name in zip(panels, (0, 1), (1000, 1), ("radius (nm)", "index"), strict=True):
        for place, shift in enumerate(shifts):
            label, color = (
                f"{_plain(fits[shift.batch].source)}, kind {shift.kind}",
                COLORS[place % len(COLORS)],
            )
            axes.hist(
                scale * shift.draws[..., column].ravel(),
                30,
                density=True,
                color=color,
                alpha=0.6,
                label=label,
            )
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.set_xlabel(f"shift in {name}", color=INK)
        axes.set_yticks([])
        tidy(axes)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure


def _scatter(groups: Sequence[_Points]) -> Figure:
    figure = Plot(figsize=(8, 6), layout="constrained")
    (top, corner), (axes, side) = figure.subplots(
        2, 2, sharex="col", sharey="row", width_ratios=(5, 1), height_ratios=(1, 4)
    )
    sure = np.hstack([each.sure for each in groups])
    across, up = (
        _limits(np.hstack([getattr(each, name) for each in groups]), sure) for name in ("diameter", "index")
    )
    ink, bins = min((_CROWD / len(sure)) ** 0.25, 1), int(np.clip(3 * np.sqrt(sure.sum()), *_BINS))
    for group in groups:
        for chosen, color, name in (
            (~group.sure, GREY, group.names[1]),
            (group.sure, group.color, group.names[0]),
        ):
            if chosen.any():
                (x, left, right), (y, bottom, upper) = group.diameter[:, chosen], group.index[:, chosen]
                axes.hlines(y, left, right, color=color, linewidth=0.8, alpha=0.5 * ink**2)
                axes.vlines(x, bottom, upper, color=color, linewidth=0.8, alpha=0.5 * ink**2)
                fill, label = "white" if color == GREY else color, f"{name}: {chosen.sum():,}"
                axes.plot(x, y, "o", color=color, markerfacecolor=fill, markersize=4.5 * ink, label=label)
        bars = {"color": group.color, "rwidth": 0.9, "alpha": 0.6 if groups[1:] else 1}
        top.hist(group.diameter[0, group.sure], bins, range=across, **bars)
        side.hist(group.index[0, group.sure], bins, range=up, orientation="horizontal", **bars)

    axes.set(xlim=across, ylim=up)
    axes.set_xlabel("diameter (µm)", color=INK)
    axes.set_ylabel("index", color=INK)
    for counts in (top.yaxis, side.xaxis):
        counts.set_label_text("particles", color=INK)
        counts.set_major_locator(MaxNLocator(3, integer=True))
    for each in (axes, top, side):
        tidy(each)
    corner.set_axis_off()
    corner.legend(*axes.get_legend_handles_labels(), loc="center", frameon=False, fontsize=8)
    return figure


def _limits(figures: np.ndarray, sure: np.ndarray) -> tuple[float, float]:
    """The sure points, with room for a usual bar. One wild fit would shrink the rest to a dot."""
    values, lows, highs = figures[:, sure] if sure.sum() >= FEWEST_PARTICLES else figures
    margin = _MARGIN * np.ptp(values) + 0.6 * np.median(highs - lows)
    return float(values.min() - margin), float(values.max() + margin)


def _plain(source: str) -> str:
    """The end of a folder's name, which matplotlib must not take for mathematics or a hidden label."""
    return " " + source[-20:].replace("$", r"\$")
