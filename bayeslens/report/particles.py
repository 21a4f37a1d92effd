"""What its many frames say of each particle."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bayeslens.report.properties import properties
from bayeslens.report.trajectory import AXES, Trajectory
from bayeslens.tracking.excess import Interval
from bayeslens.tracking.motion import FEWEST_POSITIONS, Motion, fit_motion
from bayeslens.tracking.pooling import Pooled
from bayeslens.tracking.steps import Series
from bayeslens.tracking.sway import Sway, find_sway

if TYPE_CHECKING:
    import pandas as pd

ByAxis = dict[str, Interval | None]


@dataclass(frozen=True, kw_only=True)
class Particle:
    """One particle's figures.

    Attributes:
        frames: All in which it was seen.
        used: How many of them are not doubtful, or all if every one is. Repeats count once.
        doubtful: There are none, so the figures come from doubtful frames.
        held: Its frames were fitted with one sphere.
        pooled: The radius and the index, unless they were fixed or are withheld.
        agreeing: How many of the frames used have the likeliest mode. The figures come from these.
        motion: None without times, or with too few frames.
        figures: Those of its motion, by their names in the JSON. One that cannot be had is None.
    """

    number: int
    frames: list[int]
    used: int
    doubtful: bool
    held: bool
    pooled: dict[str, Pooled]
    agreeing: int
    motion: Motion | None
    figures: dict[str, ByAxis | Interval | None]

    @property
    def split(self) -> bool:
        """Whether its frames leave several modes standing."""
        return any(pooled.rivals for pooled in self.pooled.values())


def particles(trajectory: Trajectory) -> tuple[list[Particle], dict[str, Sway]]:
    """Each particle, and the sway that they share along any axis."""
    tracks = [_Rows(int(number), rows, trajectory) for number, rows in trajectory.rows.groupby("particle")]
    sways = {}
    for name in AXES:
        if sway := find_sway({each.number: each.series[name] for each in tracks if name in each.series}):
            sways[name] = sway
    return [each.particle(sways) for each in tracks], sways


class _Rows:
    """Those of one particle's rows that its figures come from."""

    def __init__(self, number: int, rows: "pd.DataFrame", trajectory: Trajectory) -> None:
        self.number, self._rows, self._trajectory = number, rows, trajectory
        choices = (rows[~rows["doubtful"]], rows[~rows["withheld"]], rows)
        self._used = next(each for each in choices if len(each)).drop_duplicates("digest")
        self._pooled, self._agreeing = properties(self._used, trajectory.manifest)
        timed = self._agreeing[~self._agreeing["repeated"]]
        self.series = {
            name: Series(*timed[["t", name, f"{name}_sd", f"{name}_sd_noise"]].to_numpy().T.copy())
            for name in AXES
            if trajectory.timing.trusted
            and len(timed) >= FEWEST_POSITIONS
            and (timed[f"{name}_sd_noise"] > 0).all()
        }

    def particle(self, sways: dict[str, Sway]) -> Particle:
        motion = self._motion(sways) if self.series else None
        return Particle(
            number=self.number,
            frames=self._rows["frame"].tolist(),
            used=len(self._used),
            doubtful=bool(self._rows["doubtful"].all()),
            held=len(self._rows) > 1 and self._rows["sphere"].nunique() == 1,
            pooled=self._pooled,
            agreeing=len(self._agreeing),
            motion=motion,
            figures=self._figures(motion),
        )

    def _motion(self, sways: dict[str, Sway]) -> Motion:
        carried = self._trajectory.manifest.carry_over
        smoothing = (
            f"the pixels' noise shows that {carried:.0%} of each frame is carried into the next, as by a "
            "camera's noise filter or a video's compression"
        )
        return fit_motion(
            self.series,
            self._trajectory.shutter,
            steadied={name: sway.own.get(self.number) for name, sway in sways.items()},
            objection=smoothing if carried else None,
        )

    def _figures(self, motion: Motion | None) -> dict[str, ByAxis | Interval | None]:
        by_axis = ("velocity", "diffusion", "relaxation_time", "stiffness")
        figures = dict.fromkeys((*by_axis, "hydrodynamic_radius", "density_difference"))
        if not motion:
            return figures
        bath, axes = self._trajectory.bath, motion.axes
        figures["velocity"] = {name: axis.velocity for name, axis in axes.items()}
        figures["diffusion"] = {name: axis.diffusion for name, axis in axes.items()} | {
            "all": motion.isotropic
        }
        figures["relaxation_time"] = {name: axis.relaxation_time for name, axis in axes.items()}
        if bath.celsius is not None:
            figures["stiffness"] = {name: bath.stiffness(axis.confinement) for name, axis in axes.items()}
        figures["hydrodynamic_radius"] = bath.hydrodynamic_radius(motion.isotropic)
        # A sphere that a trap, a gel or the floor holds up does not sink as Stokes's law has it.
        if "z" in axes and axes["z"].diffusion and not axes["z"].trapped:
            figures["density_difference"] = bath.density_difference(axes["z"].velocity, self._radius())
        return figures

    def _radius(self) -> Interval:
        if "radius" in self._pooled:
            return self._pooled["radius"].estimate
        fixed = float(np.median(self._used["radius"]))
        return Interval(fixed, 0, fixed, fixed)
