"""What `load` returns for the folder of a tracked movie."""

import functools
import math
import os
from typing import TYPE_CHECKING, Any

from bayeslens.errors import InputError, one_of
from bayeslens.report import tables
from bayeslens.report.flags import Flag
from bayeslens.report.movie import MovieReport
from bayeslens.report.particles import Particle
from bayeslens.report.trajectory import AXES, Trajectory
from bayeslens.tracking.excess import Interval

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_COUNTS = ("particle", "first_frame", "last_frame", "frames", "frames_used", "doubtful")
_FIGURES = (
    "radius",
    "index",
    *(f"{name}_{axis}" for name in ("velocity", "diffusion") for axis in AXES),
    "diffusion_all",
    *(f"{name}_{axis}" for name in ("relaxation_time", "stiffness") for axis in AXES),
    "hydrodynamic_radius",
    "density_difference",
)
_PARTS = {"": "value", "_sd": "sd", "_low": "low", "_high": "high"}


class Track:
    """A tracked movie, as far as it has come. Printing it gives its report and its warnings."""

    def __init__(self, trajectory: Trajectory) -> None:
        self._trajectory = trajectory

    @functools.cached_property
    def _report(self) -> MovieReport:
        return MovieReport(self._trajectory)

    @property
    def table(self) -> "pd.DataFrame":
        """A row a sphere a frame, as `track` returns it."""
        return self._trajectory.table()

    @property
    def particles(self) -> "pd.DataFrame":
        """A row a particle, with the figures of the report.

        They are radius, index, hydrodynamic_radius and density_difference; and velocity, diffusion,
        relaxation_time and stiffness along each axis, as in `velocity_x`, with `diffusion_all`. Each has
        NAME_sd, and NAME_low and NAME_high for its 94% interval. The open end of a bound is infinite. What is
        withheld or cannot be had is NaN.
        """
        import pandas as pd

        columns = [*_COUNTS, *(name + suffix for name in _FIGURES for suffix in _PARTS)]
        return pd.DataFrame([_row(each) for each in self._report.particles], columns=columns)

    @property
    def warnings(self) -> list[Flag]:
        """Reasons for care, each with a `code`, a `message` and the `frames` that it concerns."""
        return list(self._report.flags)

    def msd(self) -> "pd.DataFrame":
        """The mean squared displacement: a row for each `particle` and `lag` in seconds.

        `x`, `y` and `z` are in µm², and each has its `_sd`. The localisation error is taken out, and so is
        any sway that all particles share. Steady drift is left in, and so is the blur of the exposure. The
        lags are every one up to 20 frames, and then 20 to a factor of ten, up to half of the track.
        """
        if not self._trajectory.timing.trusted:
            raise InputError("The MSD needs the camera's frames a second. Give fps= to `load` or to `track`.")
        return self._report.msd.copy()

    def plot(self, kind: str = "positions") -> "Figure":
        """A matplotlib Figure: "positions", "path", "properties", "msd", "sway" or "population"."""
        from bayeslens.report.movie_plots import NEEDS, plot

        if figure := plot(one_of("kind", kind, NEEDS), self._report):
            return figure
        raise InputError(f"This track has no plot of {kind!r}, which needs {NEEDS[kind]}.")

    def write_html(self, path: str | os.PathLike[str]) -> None:
        """Write the report, the warnings and the plots as one page that needs no other file."""
        self._report.write_html(path)

    def __repr__(self) -> str:
        warnings = (tables.wrapped(f"{each.code}: {each.message}") for each in self.warnings)
        return "\n\n".join([self._report.text(), *warnings])


def _row(particle: Particle) -> dict[str, Any]:
    estimates: dict[str, Interval | None] = {name: each.estimate for name, each in particle.pooled.items()}
    for name, figure in particle.figures.items():
        by_axis = figure if isinstance(figure, dict) else {"": figure}
        estimates |= {f"{name}_{axis}".rstrip("_"): each for axis, each in by_axis.items()}
    frames = particle.frames
    counts = (particle.number, frames[0], frames[-1], len(frames), particle.used, particle.doubtful)
    return dict(zip(_COUNTS, counts, strict=True)) | {
        name + suffix: getattr(estimates.get(name), part, math.nan)
        for name in _FIGURES
        for suffix, part in _PARTS.items()
    }
