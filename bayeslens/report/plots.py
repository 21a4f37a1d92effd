"""The four pictures of one run."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import PowerNorm
from matplotlib.figure import FigureBase
from matplotlib.ticker import MaxNLocator

from bayeslens.errors import InputError, one_of
from bayeslens.report.analysis import Analysis
from bayeslens.report.diagnostics import hdi
from bayeslens.report.figures import BLUE, COLORS, GREY, INK, MASKED, ORANGE, canvas, tidy
from bayeslens.report.rounding import label

Chains = dict[str, np.ndarray]  # (chain, draw), by the label of an axis

_TRACED_CHAINS = 16
_TRACED_DRAWS = 500


def draw(run: Analysis, kind: str, parameters: Sequence[str] | None, figure: FigureBase | None) -> FigureBase:
    """As `Result.plot` describes it."""
    if one_of("kind", kind, ("fit", "profile", "corner", "traces")) in ("corner", "traces"):
        chosen = _chosen(run, parameters)
        if kind == "corner":
            return corner(chosen, figure)
        if parameters is None:
            chosen["log posterior"] = run.record.log_likelihood + run.record.log_prior
        return traces(chosen, run.record.ensemble, figure)
    if parameters is not None:
        raise InputError(f'The plot "{kind}" shows no parameters. Choose them for "corner" or "traces".')
    return fit(run, figure) if kind == "fit" else profile(run, figure)


def fit(run: Analysis, figure: FigureBase | None) -> FigureBase:
    """The data, the best fit and the residual, in the full frame's coordinates."""
    hologram = run.record.hologram
    data, residual = run.data, run.data - run.best_image
    x, y = hologram.pixel_centers()
    across, down = hologram.optics.pixel_sides / 2
    extent = (x[0] - across, x[-1] + across, y[-1] + down, y[0] - down)
    shared = np.quantile(data.compressed(), [0.0002, 0.9998])
    reach = np.quantile(abs(residual.compressed()), 0.999)

    figure = canvas(figure, (10, 4.4))
    panels = (
        ("Data", data, "gray", shared),
        ("Best fit", run.best_image, "gray", shared),
        (f"Residual, rms {run.residual_rms:.3g}", residual, "RdBu_r", (-reach, reach)),
    )
    row = figure.subplots(1, 3, sharey=True)
    for axes, (title, image, colors, limits) in zip(row, panels, strict=True):
        palette = colormaps[colors].with_extremes(bad=MASKED)
        shown = axes.imshow(image, cmap=palette, clim=limits, extent=extent, origin="upper")
        axes.set(title=title, xlabel=label("x"))
        tidy(axes)
        bar = figure.colorbar(shown, ax=axes, location="bottom", shrink=0.7, aspect=30, pad=0.03)
        bar.locator = MaxNLocator(4)
        bar.ax.tick_params(labelsize=8)
    row[0].set_ylabel(label("y"))
    return figure


def profile(run: Analysis, figure: FigureBase | None) -> FigureBase:
    """The data and the best fit averaged over rings one pixel wide, and their difference."""
    (rho, data), (_, model) = run.profile(run.data), run.profile(run.best_image)
    figure = canvas(figure, (10, 4))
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
    figure.align_ylabels([upper, lower])
    return figure


def corner(chosen: Chains, figure: FigureBase | None) -> FigureBase:
    """Each quantity's histogram with its 94% interval, and the density of every pair."""
    names, pooled, count = list(chosen), [chains.ravel() for chains in chosen.values()], len(chosen)
    limits = [_limits(values) for values in pooled]
    side = 1.3 * count + 1
    # A figure of our own has fixed margins, since laying out so many panels is slow.
    margin, far = 0.85 / side, 1 - 0.15 / side
    margins: dict[str, Any] = (
        {"left": margin, "bottom": margin, "right": far, "top": far} if figure is None else {}
    )
    figure = canvas(figure, (side, side), layout="none")
    grid = figure.add_gridspec(count, count, wspace=0.08, hspace=0.08, **margins)
    for column, row in itertools.combinations_with_replacement(range(count), 2):
        axes = figure.add_subplot(grid[row, column])
        if row == column:
            _marginal(axes, pooled[row], limits[row])
        else:
            _pair(axes, pooled[column], pooled[row], limits[column], limits[row])
        tidy(axes)
        # Only the outer panels have ticks, which are most of the cost of drawing.
        for axis, name, outer in (
            (axes.xaxis, names[column], row == count - 1),
            (axes.yaxis, names[row], column == 0 and row > 0),
        ):
            if outer:
                axis.set_major_locator(MaxNLocator(4, prune="both"))
                axis.set_label_text(name)
            else:
                axis.set_ticks([])
        axes.tick_params(axis="x", labelrotation=45)
    figure.align_labels()
    return figure


def traces(chosen: Chains, ensembles: np.ndarray, figure: FigureBase | None) -> FigureBase:
    """Some of the chains against the draw's number, coloured by ensemble."""
    chains, draws = next(iter(chosen.values())).shape
    shown = np.arange(0, chains, -(-chains // _TRACED_CHAINS))
    steps = np.arange(0, draws, -(-draws // _TRACED_DRAWS))
    colors = [COLORS[ensemble % len(COLORS)] for ensemble in ensembles[shown]]

    figure = canvas(figure, (10, 0.95 * len(chosen) + 0.5))
    column = figure.subplots(len(chosen), sharex=True, squeeze=False)[:, 0]
    for axes, (name, values) in zip(column, chosen.items(), strict=True):
        lines = [np.column_stack([steps, values[chain, steps]]) for chain in shown]
        axes.add_collection(LineCollection(lines, colors=colors, linewidths=0.5, alpha=0.35))
        axes.margins(x=0)
        axes.autoscale_view()
        axes.set_ylabel(name, fontsize=9)
        tidy(axes)
    axes.set_xlabel("draw")
    figure.align_ylabels(column)
    return figure


def _chosen(run: Analysis, parameters: Sequence[str] | None) -> Chains:
    if not len(run.pooled):
        raise InputError("The run has no draws to plot yet.")
    known = {name: (label(name), chains) for name, chains in (run.chains | run.term_chains).items()}
    known |= {name: (f"{name} ({each.unit})", each.chains) for name, each in run.derived.items()}
    names = run.record.names if parameters is None else np.ravel(np.array(parameters, object)).tolist()
    if not names:
        raise InputError(f"parameters must name at least one of {', '.join(known)}.")
    return dict(known[one_of("Each of the parameters", name, known)] for name in names)


def _limits(values: np.ndarray) -> tuple[float, float]:
    low, high = np.quantile(values, [0.0005, 0.9995])
    margin = 0.05 * (high - low) or 1e-3
    return low - margin, high + margin


def _marginal(axes: Axes, values: np.ndarray, limits: tuple[float, float]) -> None:
    counts, bins = np.histogram(values, bins=60, range=limits)
    if values.size > 1:
        axes.axvspan(*hdi(values), color=ORANGE, alpha=0.13, linewidth=0)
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
