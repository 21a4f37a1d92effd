"""The plots of a tracked movie."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayeslens.report.figures import COLORS, GREY, INK, Plot, tidy
from bayeslens.report.movie import MovieReport
from bayeslens.report.particles import Particle
from bayeslens.report.population_plots import FEWEST_PARTICLES, particles_plot
from bayeslens.report.rounding import label
from bayeslens.report.trajectory import AXES
from bayeslens.tracking.sway import Sway

if TYPE_CHECKING:
    import pandas as pd

_RING: dict[str, Any] = {
    "marker": "o",
    "linestyle": "",
    "markersize": 8,
    "fillstyle": "none",
    "color": "#c53b3b",
}


# By the kind of plot, what there must be to draw it.
NEEDS = {
    "positions": "a row",
    "path": "a row",
    "properties": "a row",
    "msd": "a particle's motion, and so the camera's frames a second",
    "sway": "particles that move together",
    "population": f"the radius and the index of {FEWEST_PARTICLES} particles",
}


def plots(report: MovieReport) -> dict[str, Figure]:
    """By kind, all that there is something to draw in."""
    return {kind: figure for kind in NEEDS if (figure := plot(kind, report))}


def plot(kind: str, report: MovieReport) -> Figure | None:
    trajectory, rows = report.trajectory, report.trajectory.rows
    if rows.empty:
        return None
    if kind == "positions":
        return _positions(rows, "t" if trajectory.timing.trusted else "frame")
    if kind == "path":
        return _path(rows.dropna(subset="z")) if rows["z"].notna().any() else None
    if kind == "properties":
        names = [name for name in trajectory.parameters if name not in AXES and rows[name].abs().max() > 0]
        return _properties(rows, names, report.particles) if names else None
    if kind == "msd":
        return _msd(report) if len(report.msd) else None
    if kind == "sway":
        return _sway(report.sways) if report.sways else None
    return particles_plot(report.particles)


def _msd(report: MovieReport) -> Figure:
    figure = Plot(figsize=(9, 3.4), layout="constrained")
    panels = figure.subplots(1, len(AXES), sharex=True, sharey=True)
    motions = {particle.number: particle.motion for particle in report.particles if particle.motion}
    longest = report.msd["particle"].value_counts().index[: len(COLORS)]
    for number, color, own in _by_particle(report.msd[report.msd["particle"].isin(longest)]):
        for axes, name in zip(panels, AXES, strict=True):
            if axis := motions[number].axes.get(name):
                lags, values, sds = own[own[name] > 0][["lag", name, f"{name}_sd"]].to_numpy().T
                axes.plot(lags, values, ".", color=color, markersize=4, label=f"particle {number}")
                axes.vlines(
                    lags, np.maximum(values - sds, values / 10), values + sds, color, lw=0.8, alpha=0.6
                )
                if not axis.departure:
                    axes.plot(own["lag"], axis.curve.msd(own["lag"].to_numpy()), color=color, linewidth=1)
    for axes, name in zip(panels, AXES, strict=True):
        tidy(axes)
        axes.set_title(name, color=INK, fontsize=10)
        axes.set_xlabel("lag (s)", color=INK)
        axes.tick_params(which="minor", color=GREY, labelcolor=INK, labelsize=8, labelbottom=False)
    if report.msd["lag"].nunique() > 1 and (report.msd[list(AXES)] > 0).any(axis=None):
        panels[0].set(xscale="log", yscale="log")
    panels[0].set_ylabel("MSD (µm²)", color=INK)
    _legend(figure, panels[0])
    return figure


def _sway(sways: Mapping[str, Sway]) -> Figure:
    figure = Plot(figsize=(9, 0.6 + 1.6 * len(sways)), layout="constrained")
    panels = figure.subplots(len(sways), sharex=True, squeeze=False)[:, 0]
    for axes, (name, sway) in zip(panels, sways.items(), strict=True):
        axes.plot(sway.times, sway.path, color=INK, linewidth=0.8)
        axes.set_ylabel(label(name), color=INK)
        tidy(axes)
    panels[-1].set_xlabel("time (s)", color=INK)
    return figure


def _positions(rows: "pd.DataFrame", time: str) -> Figure:
    figure = Plot(figsize=(9, 6), layout="constrained")
    panels = figure.subplots(len(AXES), sharex=True)
    for axes, name in zip(panels, AXES, strict=True):
        _series(axes, rows, time, name, linewidth=0.7)
    if rows["z"].min() < 0 < rows["z"].max():
        panels[-1].axhline(0, color=GREY, linewidth=0.6, zorder=0)
    panels[-1].set_xlabel("time (s)" if time == "t" else "frame", color=INK)
    _legend(figure, panels[0])
    return figure


def _properties(rows: "pd.DataFrame", names: list[str], particles: Sequence[Particle]) -> Figure:
    lines = -(-len(names) // 2)
    figure = Plot(figsize=(9, 2.4 * lines), layout="constrained")
    for place, name in enumerate(names):
        axes = figure.add_subplot(lines, 2, place + 1)
        _series(axes, rows, "frame", name, linewidth=0)
        axes.set_xlabel("frame", color=INK)
        for particle in particles:
            if pooled := particle.pooled.get(name):
                ends, color = (particle.frames[0], particle.frames[-1]), _color(particle.number)
                axes.fill_between(
                    ends, pooled.estimate.low, pooled.estimate.high, color=color, alpha=0.25, lw=0
                )
    return figure


def _path(rows: "pd.DataFrame") -> Figure:
    figure = Plot(figsize=(7.5, 5.5), layout="constrained")
    axes: Any = figure.add_subplot(projection="3d")
    for _, color, own in _by_particle(rows):
        points = own[list(AXES)].to_numpy()
        thin = _thinning(own)
        axes.plot(*points.T, color=color, linewidth=thin, marker=".", markersize=3 * thin)
        axes.plot(*points[:1].T, color=color, marker="s", markersize=6)
    axes.plot(*rows.loc[rows["doubtful"], list(AXES)].to_numpy().T, **_RING)
    # One scale for all axes, with none so short that its ticks collide.
    low, high = rows[list(AXES)].min().to_numpy(), rows[list(AXES)].max().to_numpy()
    sides = np.maximum(high - low, max(0.6 * (high - low).max(), 0.01))
    for name, middle, side in zip(AXES, (low + high) / 2, sides, strict=True):
        axes.set(**{f"{name}lim": (middle - side / 2, middle + side / 2), f"{name}label": label(name)})
    axes.set_box_aspect(sides, zoom=0.88)
    axes.locator_params(nbins=5)
    axes.tick_params(labelsize=8, labelcolor=INK)
    return figure


def _series(axes: Axes, rows: "pd.DataFrame", time: str, name: str, *, linewidth: float) -> None:
    for number, color, own in _by_particle(rows):
        # Pale and opaque, since many translucent bars would add up to hide the points.
        pale, thin = (1 + np.array(to_rgb(color))) / 2, _thinning(own)
        axes.vlines(own[time], own[f"{name}_low"], own[f"{name}_high"], color=pale, linewidth=0.8, zorder=0.5)
        axes.plot(
            own[time],
            own[name],
            ".-",
            color=color,
            linewidth=linewidth * thin,
            markersize=max(4 * thin, 1),
            label=f"particle {number}",
        )
    if len(doubtful := rows[rows["doubtful"]]):
        axes.plot(doubtful[time], doubtful[name], label="doubtful", **_RING)
    axes.set_ylabel(label(name), color=INK)
    tidy(axes)
    if time == "frame":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _thinning(rows: "pd.DataFrame") -> float:
    """The share of their usual width at which so many rows' lines can still be told apart."""
    return float(np.clip(15 / np.sqrt(len(rows)), 0.1, 1))


def _legend(figure: Figure, axes: Axes) -> None:
    """Left out when colours repeat."""
    handles, labels = axes.get_legend_handles_labels()
    if 1 < len(labels) <= len(COLORS) + ("doubtful" in labels):
        figure.legend(
            handles, labels, loc="outside upper center", ncols=len(labels), frameon=False, fontsize=8
        )


def _by_particle(rows: "pd.DataFrame") -> Iterator[tuple[int, str, "pd.DataFrame"]]:
    return ((number, _color(number), own) for number, own in rows.groupby("particle"))


def _color(particle: int) -> str:
    return COLORS[particle % len(COLORS)]
