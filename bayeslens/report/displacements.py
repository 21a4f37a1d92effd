"""Each particle's mean squared displacement against the lag, as a table."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from bayeslens.report.particles import Particle
from bayeslens.report.trajectory import AXES
from bayeslens.tracking.motion import Motion
from bayeslens.tracking.msd import chosen_lags, msd
from bayeslens.tracking.timing import Timing

if TYPE_CHECKING:
    import pandas as pd


def displacements(particles: Sequence[Particle], timing: Timing) -> "pd.DataFrame":
    """What `Track.msd` returns."""
    import pandas as pd

    rows = [
        row | {"particle": particle.number}
        for particle in particles
        if particle.motion
        for row in _rows(particle.motion, timing)
    ]
    columns = ["particle", "lag", *AXES, *(f"{name}_sd" for name in AXES)]
    return pd.DataFrame(rows, columns=columns, dtype=float).astype({"particle": int})


def _rows(motion: Motion, timing: Timing) -> Iterator[dict[str, float]]:
    frames = {
        name: timing.frames[np.searchsorted(timing.times, axis.series.times)]
        for name, axis in motion.axes.items()
    }
    for lag in chosen_lags(max(frames.values(), key=len)).tolist():
        row: dict[str, float] = {}
        for name, axis in motion.axes.items():
            seconds, value, sd = msd(axis, frames[name], lag)
            if not math.isnan(value):
                row |= {"lag": seconds, name: value, f"{name}_sd": sd}
        if row:
            yield row
