"""What its many frames say of each particle."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from bayeslens.report.properties import held_properties, pooled_properties
from bayeslens.report.trajectory import AXES, Trajectory
from bayeslens.tracking.motion import FEWEST_POSITIONS, Motion, fit_motion
from bayeslens.tracking.pooling import Pooled

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True)
class Particle:
    """One particle's figures.

    Attributes:
        frames: All in which it was seen.
        used: How many of them are not doubtful, or all if every one is. Repeats count once.
        doubtful: There are none, so the figures come from doubtful frames.
        pooled: The radius and the index, unless they were fixed.
        agreeing: How many of the frames used have the likeliest mode. The figures come from these.
        axes: Those of x, y and z that were not fixed, in the order that `motion` has them.
        motion: None without times, or with too few frames.
    """

    number: int
    frames: list[int]
    used: int
    doubtful: bool
    pooled: dict[str, Pooled]
    agreeing: int
    axes: list[str]
    motion: Motion | None

    @property
    def split(self) -> bool:
        """Whether its frames leave several modes standing."""
        return any(pooled.rivals for pooled in self.pooled.values())


def particles(trajectory: Trajectory) -> list[Particle]:
    return [_particle(number, rows, trajectory) for number, rows in trajectory.rows.groupby("particle")]


def _particle(number: int, rows: "pd.DataFrame", trajectory: Trajectory) -> Particle:
    doubtful = bool(rows["doubtful"].all())
    used = rows if doubtful else rows[~rows["doubtful"]]
    used = used.drop_duplicates("digest")
    axes = [name for name in AXES if (used[f"{name}_sd"] > 0).all()]
    pooled, agreeing = (
        (held_properties(used), used)
        if trajectory.same_sphere
        else pooled_properties(used, trajectory.manifest.priors, trajectory.manifest.default_priors)
    )
    motion, timed = None, agreeing[~agreeing["repeated"]]
    if axes and len(timed) >= FEWEST_POSITIONS and timed["t"].notna().all():
        positions, sds, noise_sds = (
            timed[[name + suffix for name in axes]].to_numpy() for suffix in ("", "_sd", "_sd_noise")
        )
        motion = fit_motion(timed["t"].to_numpy(), positions, sds, noise_sds, trajectory.exposure or 0.0)
    return Particle(
        number=int(number),
        frames=rows["frame"].tolist(),
        used=len(used),
        doubtful=doubtful,
        pooled=pooled,
        agreeing=len(agreeing),
        axes=axes,
        motion=motion,
    )
