"""Joining the spheres of successive frames into particles."""

import itertools
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

MEMORY = 5  # frames for which a particle may be missed and keep its number
REACH = (5.0, 30.0)  # µm in x and y from one frame to the next
STEPS = 4.0  # within those limits, the reach is this many of the movie's usual steps
RADIUS_CHANGE = 0.25  # beyond the error bars, a radius that changes by this share is another sphere's


def link(rows: "pd.DataFrame", step: int = 1) -> np.ndarray:
    """A particle number for each row, from 0 in order of appearance.

    In each frame, spheres are matched to the particles seen lately so as to move and change them least.

    Args:
        rows: In order of frame, with the columns frame, x, y, z, radius, radius_sd and doubtful.
        step: Between the frames that were fitted.
    """
    from scipy.optimize import linear_sum_assignment

    time, place = rows["frame"].to_numpy() / step, rows[["x", "y"]].to_numpy(float)
    z, radius, radius_sd = rows[["z", "radius", "radius_sd"]].to_numpy(float).T
    radius_sd = np.where(rows["doubtful"], np.inf, radius_sd)
    frames = np.split(np.arange(len(rows)), np.flatnonzero(np.diff(time)) + 1) if len(rows) else []
    reach = np.clip(STEPS * _usual_step(frames, place), *REACH)

    particles, numbers = np.full(len(rows), -1), itertools.count()
    latest = np.zeros(0, int)  # the last row of each particle that is remembered
    for now in frames:
        latest = latest[time[now[0]] - time[latest] < MEMORY + 1.5]
        old = latest[:, None]
        gap = time[now] - time[old]
        # Each term is 1 where it alone rules a link out. z never does, since a user may sweep the focus.
        across = ((place[now] - place[old]) ** 2).sum(axis=-1) / (reach**2 * gap)
        along = np.minimum((z[now] - z[old]) ** 2 / (reach**2 * gap), 1)
        allowed = RADIUS_CHANGE * np.minimum(radius[now], radius[old]) + 4 * (radius_sd[now] + radius_sd[old])
        change = ((radius[now] - radius[old]) / allowed) ** 2
        possible = (across <= 1) & (change <= 1)
        # An impossible link costs as much as the worst possible one, and stands for no link.
        cost = np.where(possible, across + along + change + (gap - 1) / MEMORY, 4)
        before, after = linear_sum_assignment(cost)
        linked = possible[before, after]
        particles[now[after[linked]]] = particles[latest[before[linked]]]
        for row in now[particles[now] < 0]:
            particles[row] = next(numbers)
        latest = np.concatenate([np.delete(latest, before[linked]), now])
    return particles


def _usual_step(frames: list[np.ndarray], place: np.ndarray) -> float:
    """The median distance from a sphere to the nearest in the frame before."""
    steps = [
        np.linalg.norm(place[now] - place[before, None], axis=-1).min(axis=0)
        for before, now in itertools.pairwise(frames)
    ]
    return float(np.quantile(np.concatenate(steps), 0.5, method="lower")) if steps else 0.0
