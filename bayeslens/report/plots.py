"""The four pictures of one run."""

import itertools
from collections.abc import Callable

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayeslens.binning import ring_means
from bayeslens.errors import InputError
from bayeslens.report.analysis import Analysis
from bayeslens.report.figures import BLUE, COLORS, GREY, INK, ORANGE, Plot, tidy
from bayeslens.report.rounding import label

_MASKED = "#f2c94c"
_TRACED_CHAINS = 16
_TRACED_DRAWS = 500


def fit(run: Analysis) -> Figure:
    """The data, the best fit and the residual, in the full frame's coordinates."""
    hologram = run.record.hologram
    data, residual = run.data, run.data - run.best_image
    x, y = _pixel_centres(run)
    across, down = hologram.optics.pixel_sides / 2
    extent = (x[0] - across, x[-1] + across, y[-1] + down, y[0] - down)
    shared = np.quantile(data.compressed(), [0.0002, 0.9998])
    reach = np.quantile(abs(residual.compressed()), 0.999)

    figure = Plot(figsize=(10, 4.4), layout="constrained")
    panels = (
        ("Data", data, "gray", shared),
        ("Best fit", run.best_image, "gray", shared),
        (f"Residual, rms {run.residual_rms:.3g}", residual, "RdBu_r", (-reach, reach)),
    )
    for axes, (title, image, colors, limits) in zip(figure.subplots(1, 3, sharey=True), panels, strict=True):
        palette = colormaps[colors].with_extremes(bad=_MASKED)
        shown = axes.imshow(image, cmap=palette, clim=limits, extent=extent, origin="upper")
        axes.set(title=title, xlabel=label("x"))
        tidy(axes)
        bar = figure.colorbar(shown, ax=axes, location="bottom", shrink=0.7, aspect=30, pad=0.03)
        bar.ax.tick_params(labelsize=8)
    figure.axes[0].set_ylabel(label("y"))
    return figure


def profile(run: Analysis) -> Figure:
    """The data and the best fit averaged over rings one pixel wide, and their difference."""
    hologram = run.record.hologram
    x, y = _pixel_centres(run)
    distance = np.hypot(x - run.best_of_each("x")[0], y[:, None] - run.best_of_each("y")[0])[~hologram.mask]
    values = distance, run.data.compressed(), run.best_image[~hologram.mask]
    _, rho, data, model = ring_means(distance / hologram.optics.pixel_size, *values)

    figure = Plot(figsize=(10, 4), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    upper.plot(rho, model, color=ORANGE, linewidth=1.5, label="best fit")
    upper.plot(rho, data, "o", color=INK, markersize=2.5, label="data")
    upper.set_ylabel("normalised intensity")
    upper.legend(frameon=False)
    lower.axhline(0, color=GREY, linewidth=0.8)
    lower.plot(rho, data - model, color=BLUE, linewidth=1)
    centre = "sphere 1" if run.makeup.spheres > 1 else "the centre"
    lower.set(xlabel=f"distance from {centre} (µm)", ylabel="residual")
    tidy(upper)
    tidy(lower)
    figure.align_ylabels()
    return figure


def corner(run: Analysis) -> Figure:
    """Each parameter's histogram with its 94% interval, and the density of every pair."""
    _need_draws(run)
    names, count = run.record.names, len(run.record.names)
    limits = [_limits(values) for values in run.pooled.T]
    side = 1.3 * count + 1
    figure = Plot(figsize=(side, side))
    margin, far = 0.85 / side, 1 - 0.15 / side
    grid = figure.add_gridspec(
        count, count, left=margin, bottom=margin, right=far, top=far, wspace=0.08, hspace=0.08
    )
    for column, row in itertools.combinations_with_replacement(range(count), 2):
        axes = figure.add_subplot(grid[row, column])
        if row == column:
            _marginal(axes, run, names[row], limits[row])
        else:
            _pair(axes, run.pooled[:, column], run.pooled[:, row], limits[column], limits[row])
        tidy(axes)
        # Only the outer panels have ticks, which are most of the cost of drawing.
        for axis, name, outer in (
            (axes.xaxis, names[column], row == count - 1),
            (axes.yaxis, names[row], column == 0 and row > 0),
        ):
            if outer:
                axis.set_major_locator(MaxNLocator(4, prune="both"))
                axis.set_label_text(label(name))
            else:
                axis.set_ticks([])
        axes.tick_params(axis="x", labelrotation=45)
    figure.align_labels()
    return figure


def traces(run: Analysis) -> Figure:
    """Some of the chains against the draw's number, coloured by ensemble."""
    _need_draws(run)
    record = run.record
    chains, draws, _ = record.draws.shape
    shown = np.arange(0, chains, -(-chains // _TRACED_CHAINS))
    steps = np.arange(0, draws, -(-draws // _TRACED_DRAWS))
    colors = [COLORS[ensemble % len(COLORS)] for ensemble in record.ensemble[shown]]
    series = {label(name): values for name, values in run.chains.items()}
    series["log posterior"] = record.log_likelihood + record.log_prior

    figure = Plot(figsize=(10, 0.95 * len(series) + 0.5), layout="constrained")
    for axes, (name, values) in zip(figure.subplots(len(series), sharex=True), series.items(), strict=True):
        lines = [np.column_stack([steps, values[chain, steps]]) for chain in shown]
        axes.add_collection(LineCollection(lines, colors=colors, linewidths=0.5, alpha=0.35))
        axes.margins(x=0)
        axes.autoscale_view()
        axes.set_ylabel(name, fontsize=9)
        tidy(axes)
    axes.set_xlabel("draw")
    figure.align_ylabels()
    return figure


PLOTS: dict[str, Callable[[Analysis], Figure]] = {
    plot.__name__: plot for plot in (fit, profile, corner, traces)
}


def _pixel_centres(run: Analysis) -> tuple[np.ndarray, np.ndarray]:
    """x of each column and y of each row, µm."""
    hologram = run.record.hologram
    (rows, columns), (left, top) = hologram.image.shape, hologram.origin
    width, height = hologram.optics.pixel_sides
    return (left + np.arange(columns)) * width, (top + np.arange(rows)) * height


def _need_draws(run: Analysis) -> None:
    if not len(run.pooled):
        raise InputError("The run has no draws to plot yet.")


def _limits(values: np.ndarray) -> tuple[float, float]:
    low, high = np.quantile(values, [0.0005, 0.9995])
    margin = 0.05 * (high - low) or 1e-3
    return low - margin, high + margin


def _marginal(axes: Axes, run: Analysis, name: str, limits: tuple[float, float]) -> None:
    counts, bins = np.histogram(run.chains[name], bins=60, range=limits)
    estimate = run.estimates[name]
    axes.axvspan(estimate.hdi_low, estimate.hdi_high, color=ORANGE, alpha=0.13, linewidth=0)
    axes.stairs(counts, bins, fill=True, color=BLUE)
    axes.set_xlim(limits)
    axes.spines["left"].set_visible(False)


def _pair(
    axes: Axes, x: np.ndarray, y: np.ndarray, across: tuple[float, float], up: tuple[float, float]
) -> None:
    counts, *_ = np.histogram2d(y, x, bins=40, range=(up, across))
    axes.imshow(
        np.ma.masked_equal(counts, 0),
        cmap="Blues",
        norm=PowerNorm(0.6, vmin=0),
        extent=(*across, *up),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
    )
