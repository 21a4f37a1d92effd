"""What its many frames say of each particle."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from bayeslens.report.trajectory import AXES, SUFFIXES, Trajectory
from bayeslens.tracking.motion import FEWEST_POSITIONS, Motion, fit_motion
from bayeslens.tracking.pooling import Pooled, pool

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True)
class Particle:
    """One particle's figures.

    Attributes:
        frames: All in which it was seen.
        used: How many of them the figures come from: those that are not doubtful, if there are any.
        doubtful: There are none, so the figures come from doubtful frames.
        pooled: The radius and the index, unless they were fixed.
        axes: Those of x, y and z that were not fixed, in the order that `motion` has them.
        motion: None without times, or with too few frames.
    """

    number: int
    frames: list[int]
    used: int
    doubtful: bool
    pooled: dict[str, Pooled]
    axes: list[str]
    motion: Motion | None


def particles(trajectory: Trajectory) -> list[Particle]:
    return [_particle(number, rows, trajectory) for number, rows in trajectory.rows.groupby("particle")]


def _particle(number: int, rows: "pd.DataFrame", trajectory: Trajectory) -> Particle:
    doubtful = bool(rows["doubtful"].all())
    used = rows if doubtful else rows[~rows["doubtful"]]
    free = [name for name in (*AXES, "radius", "index") if (used[f"{name}_sd"] > 0).all()]
    axes = [name for name in free if name in AXES]
    motion = None
    if axes and len(used) >= FEWEST_POSITIONS and used["t"].notna().all():
        positions, sds, noise_sds = (
            used[[name + suffix for name in axes]].to_numpy() for suffix in ("", "_sd", "_sd_noise")
        )
        motion = fit_motion(used["t"].to_numpy(), positions, sds, noise_sds, trajectory.exposure or 0.0)
    return Particle(
        number=int(number),
        frames=rows["frame"].tolist(),
        used=len(used),
        doubtful=doubtful,
        pooled={
            name: pool(*(used[name + suffix].to_numpy() for suffix in SUFFIXES))
            for name in free
            if name not in AXES
        },
        axes=axes,
        motion=motion,
    )
