"""Index against diameter, a point a particle: the plot by which a sample is characterised."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayeslens.report.figures import BLUE, GREY, INK, Plot, tidy
from bayeslens.report.particles import Particle

FEWEST_PARTICLES = 3
_BINS = (10, 60)  # the fewest and the most; between them, two for each root of the count
_MARGIN = 0.06  # of the range shown
_CROWD = 50  # points, beyond which they are drawn smaller and fainter


def population(particles: Sequence[Particle]) -> Figure | None:
    """None if there are few particles, or the radius or the index was fixed."""
    shown = [each for each in particles if each.pooled.keys() >= {"radius", "index"}]
    if len(shown) < FEWEST_PARTICLES:
        return None
    diameter, index = (_figures(shown, name) for name in ("radius", "index"))
    diameter *= 2
    sure = np.array([not (each.doubtful or each.split) for each in shown])

    figure = Plot(figsize=(8, 6), layout="constrained")
    (top, corner), (axes, side) = figure.subplots(
        2, 2, sharex="col", sharey="row", width_ratios=(5, 1), height_ratios=(1, 4)
    )
    corner.set_axis_off()
    ink = min((_CROWD / len(shown)) ** 0.25, 1)
    for chosen, color, fill, name in ((~sure, GREY, "white", "doubtful"), (sure, BLUE, BLUE, "particles")):
        if chosen.any():
            (x, left, right), (y, bottom, upper) = diameter[:, chosen], index[:, chosen]
            axes.hlines(y, left, right, color=color, linewidth=0.8, alpha=0.5 * ink**2)
            axes.vlines(x, bottom, upper, color=color, linewidth=0.8, alpha=0.5 * ink**2)
            label = f"{name}: {chosen.sum():,}"
            axes.plot(x, y, "o", color=color, markerfacecolor=fill, markersize=4.5 * ink, label=label)
    across, up = _limits(diameter, sure), _limits(index, sure)
    bins = int(np.clip(2 * np.sqrt(sure.sum()), *_BINS))
    top.hist(diameter[0, sure], bins, range=across, color=BLUE, rwidth=0.9)
    side.hist(index[0, sure], bins, range=up, color=BLUE, rwidth=0.9, orientation="horizontal")

    axes.set(xlim=across, ylim=up)
    axes.set_xlabel("diameter (µm)", color=INK)
    axes.set_ylabel("index", color=INK)
    for counts in (top.yaxis, side.xaxis):
        counts.set_label_text("particles", color=INK)
        counts.set_major_locator(MaxNLocator(3, integer=True))
    for each in (axes, top, side):
        tidy(each)
    corner.legend(*axes.get_legend_handles_labels(), loc="center", frameon=False, fontsize=8)
    return figure


def _figures(particles: Sequence[Particle], name: str) -> np.ndarray:
    """The value and the two ends of its interval, (3, particle)."""
    estimates = [each.pooled[name].estimate for each in particles]
    return np.array([(each.value, each.low, each.high) for each in estimates]).T


def _limits(figures: np.ndarray, sure: np.ndarray) -> tuple[float, float]:
    """The sure points, with room for a usual interval. One wild fit would shrink the rest to a dot."""
    values, lows, highs = figures[:, sure] if sure.sum() >= FEWEST_PARTICLES else figures
    margin = _MARGIN * np.ptp(values) + 0.6 * np.median(highs - lows)
    return float(values.min() - margin), float(values.max() + margin)
