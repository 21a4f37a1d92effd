"""A folder's beads, made ready for a population: read, with the prior divided out of each."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bayeslens.errors import InputError
from bayeslens.hierarchy.population import Beads
from bayeslens.model.parameters import CONSTANTS, Spec
from bayeslens.outcomes import Measurement
from bayeslens.priors.distributions import prior_of
from bayeslens.report.blocks import measurements
from bayeslens.report.gathering import run_files
from bayeslens.report.measurements import measurement_of
from bayeslens.report.result import Result
from bayeslens.report.rows import POOLED
from bayeslens.report.trajectory import Trajectory
from bayeslens.storage import runfile
from bayeslens.storage.folder import MANIFEST, Folder
from bayeslens.tracking.prior_once import likelihoods

FEWEST = 5  # beads with an answer
LEAST_SHARE = 0.2  # of a bead's precision, that is taken to be its own however narrow its prior
_WRONG = ("no-sphere", "misfit", "outside-prior")


@dataclass(frozen=True, kw_only=True, eq=False)
class Batch:
    """One folder.

    Attributes:
        particles: How many it has, of which those with an answer are `measured`.
        priors: Of radius and index, under which each of those was fitted.
        warnings: How many of them have each code.
    """

    source: str
    optics: dict[str, Any]
    particles: int
    measured: list[Measurement]
    priors: list[dict[str, Spec]]
    warnings: Counter[str]
    finished: bool = True

    @classmethod
    def read(cls, path: Path) -> "Batch":
        """From a track's folder, or a folder of runs."""
        if not path.is_dir():
            what = "is not a folder" if path.exists() else "does not exist"
            raise InputError(f"{path} {what}. Give the folder that `bayeslens track --independent` wrote.")
        batch = _of_track(path) if (path / MANIFEST).exists() else _of_runs(path)
        if not batch.measured:
            raise InputError(
                f"None of the {batch.particles:,} beads in {path} has an answer for both radius and index. "
                "Neither may be fixed by a prior. `bayeslens report` gives the beads' warnings."
            )
        if len(batch.measured) < FEWEST:
            raise InputError(
                f"{path} has too few beads: {len(batch.measured)} with an answer, and a population needs "
                f"{FEWEST}. If each image is of another bead, track them with --independent."
            )
        return batch

    def beads(self) -> Beads:
        """Their likelihoods. A bead that had no calibration has a microscope's error that may be its own."""
        owners = np.repeat(np.arange(len(self.measured)), [len(each.modes) for each in self.measured])
        modes = np.array([mode for each in self.measured for mode in each.modes])
        weights, means, sds = modes[:, 0], modes[:, 1:3], modes[:, 3:5]
        covariances = sds[:, :, None] * sds[:, None] * np.where(np.eye(2), 1, modes[:, 5, None, None])

        slopes, curvatures, heights = self._log_priors(owners, means, sds)
        covariances = np.linalg.inv(np.linalg.inv(covariances) - curvatures[:, :, None] * np.eye(2))
        weights = weights * np.exp(heights.max() - heights)
        in_doubt = np.array([each.of_model_error for each in self.measured])[owners, None, None]
        alone = np.array([(not each.microscope) * _gram(each) for each in self.measured])[owners]
        return Beads(
            owners,
            weights / np.bincount(owners, weights)[owners],
            (means - (covariances @ slopes[..., None])[..., 0]).clip(1e-3),
            (1 - in_doubt) * covariances,
            in_doubt * covariances + alone,
        )

    def _log_priors(self, owners: np.ndarray, means: np.ndarray, sds: np.ndarray) -> tuple[np.ndarray, ...]:
        """Across each mode, the log-prior's slopes and its precisions, by moment matching; and its height."""
        slopes, curvatures, heights = np.zeros_like(means), np.zeros_like(means), np.zeros(len(means))
        for column, name in enumerate(POOLED):
            specs = [each.get(name) for each in self.priors]
            for spec in {repr(each): each for each in specs if each and "correlations" not in each}.values():
                rows, prior = np.array([each == spec for each in specs])[owners], prior_of(name, spec)
                mean, sd = means[rows, column].clip(prior.low, prior.high), sds[rows, column]
                own = likelihoods(prior, mean, sd)
                slopes[rows, column] = -own.slope / sd
                # The two priors together may take no more than all of the precision.
                curvatures[rows, column] = np.minimum(1 - own.share, (1 - LEAST_SHARE) / 2) / sd**2
                heights[rows] += prior.log_density(mean)
        return slopes, curvatures, heights.clip(heights.max() - 50)


def _gram(measurement: Measurement) -> np.ndarray:
    loadings = np.reshape(list(measurement.loadings.values()), (-1, 2))
    return loadings.T @ loadings


def _of_track(path: Path) -> Batch:
    """A particle that was seen in several frames counts once, by its middle row that has an answer."""
    trajectory = Trajectory(Folder(path))
    manifest, rows = trajectory.manifest, trajectory.rows
    answered = rows[~rows["withheld"] & ~rows["warnings"].str.contains("|".join(_WRONG))]
    groups = answered.groupby("particle")
    chosen = answered[groups.cumcount() == groups["particle"].transform("size") // 2]
    # A row that an earlier release stored has no measurement, but its run file has the draws.
    found = [
        each or (measurement_of(Result(runfile.read(path / file))._run) if file else None)
        for each, file in zip(measurements(chosen), chosen["file"], strict=True)
    ]
    return Batch(
        source=_name(path),
        optics=manifest.optics,
        particles=rows["particle"].nunique(),
        measured=[each for each in found if each],
        priors=[manifest.default_priors | manifest.priors for each in found if each],
        warnings=Counter(" ".join(chosen["warnings"]).split()),
        finished=trajectory.done == len(trajectory.frames),
    )


def _of_runs(path: Path) -> Batch:
    files, measured, priors, warnings, optics = run_files(path), [], [], Counter[str](), {}
    for file in files:
        result = Result(runfile.read(file))
        optics[str(file)], codes = vars(result.hologram.optics), [each.code for each in result.warnings]
        if not (result.withheld or set(codes) & set(_WRONG)) and (found := measurement_of(result._run)):
            measured.append(found)
            priors.append({name: result._run.record.priors[name] for name in POOLED})
            warnings.update(codes)
    check_optics(optics)
    return Batch(
        source=_name(path),
        optics=optics[str(files[0])],
        particles=len(files),
        measured=measured,
        priors=priors,
        warnings=warnings,
    )


def check_optics(by_name: dict[str, dict[str, Any]]) -> None:
    """Refuse other optics. An index depends on the wavelength, and its errors on all of the optics."""
    (first, ours), *others = by_name.items()
    for other, theirs in others:
        if found := [
            f"{name} is {ours[name]} and {theirs[name]}" for name in CONSTANTS if ours[name] != theirs[name]
        ]:
            raise InputError(
                f"{first} and {other} have different optics: {'; '.join(found)}. Fit each apart."
            )


def _name(path: Path) -> str:
    return str(path).encode(errors="replace").decode()
