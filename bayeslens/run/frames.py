"""What a worker does with one frame: find its spheres, and sample each. It reads and writes no file."""

import dataclasses
import math
from dataclasses import dataclass, field

import numpy as np

from bayeslens.compiling import one_blas_thread
from bayeslens.errors import InputError
from bayeslens.images.correction import Correction
from bayeslens.images.finding.spheres import Contents, Sighting, survey
from bayeslens.images.hologram import Hologram, cut
from bayeslens.images.movie import Movie
from bayeslens.likelihood.specs import Stored
from bayeslens.report.rows import record_of, row_of
from bayeslens.run.options import Options
from bayeslens.run.posterior import Posterior, survey_of
from bayeslens.run.sampling import sample
from bayeslens.search.fit import Fit
from bayeslens.storage.folder import Row
from bayeslens.storage.record import Record

WARM_REACH = 5.0  # µm: a fit farther than this from a sphere is taken to be of another


@dataclass(frozen=True, kw_only=True, eq=False)
class Task:
    """One frame's counts, and the `Record.fit` of each sphere in the frame that warms it."""

    frame: int
    source: str
    pixels: np.ndarray
    earlier: list[Fit]


@dataclass(frozen=True, eq=False)
class Outcome:
    """A record for each row, and a code and a message for whatever gave no row."""

    skipped: list[tuple[str, str]] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True, eq=False)
class Fitter:
    """All that the frames of a run share. Called with a Task, it gives the same Outcome on any worker."""

    correction: Correction
    notes: tuple[str, ...]
    center: tuple[float, float] | None
    size: int | None
    priors: dict[str, Stored]
    model: str
    noise: str
    microscope: str
    options: Options
    began_with: int  # the folder's format, whose likelihood its frames keep

    def __call__(self, task: Task) -> Outcome:
        try:
            with one_blas_thread():
                return self._frame(task)
        except InputError as error:
            return Outcome([("empty", str(error))])
        except Exception as error:  # one frame's fault must not end a run of days
            return Outcome([("failed", f"The search for spheres failed: {error!r}.")])

    def _frame(self, task: Task) -> Outcome:
        frame = self.correction.frame(Movie(task.pixels), 0)
        frame = dataclasses.replace(frame, source=task.source, notes=self.notes + frame.notes)
        contents = survey(frame.image, frame.mask, frame.optics)
        targets = self._targets(contents)
        if not targets:
            return Outcome([("empty", "No sphere was found. If there is a faint one, give its --center.")])

        outcome = Outcome()
        for number, (sphere, center) in enumerate(targets):
            place = f"At column {center[0]:.0f}, row {center[1]:.0f}"
            try:
                hologram = cut(frame, contents, sphere, center=center, size=self.size)
                posterior = Posterior(
                    hologram,
                    priors=self.priors,
                    model=self.model,
                    noise=self.noise,
                    microscope=self.microscope,
                )
                fit = survey_of(posterior, _same_sphere(hologram, task.earlier), self.began_with).fit
                if fit.no_sphere:
                    seen = f"the best sphere has a signal-to-noise ratio of {fit.significance:.1f}"
                    outcome.skipped.append(("no-sphere", f"{place}, {seen}, which dust or noise can give."))
                    continue
                options = dataclasses.replace(self.options, seed=self._seed(task.frame, number))
                result = sample(posterior, progress=False, **vars(options))
                outcome.rows.append(row_of(result))
                outcome.records.append(record_of(result))
            except InputError as error:
                outcome.skipped.append(("unfit", f"{place}: {error}"))
            except Exception as error:
                outcome.skipped.append(("failed", f"{place}, the fit failed: {error!r}."))
        return outcome

    def _targets(self, contents: Contents) -> list[tuple[Sighting | None, tuple[float, float]]]:
        """Each sphere to fit, and its centre. With none in sight, a centre that the user gave is tried."""
        if not (center := self.center):
            return [(sphere, sphere.center) for sphere in contents.spheres]
        nearest = min(contents.spheres, key=lambda sphere: math.dist(sphere.center, center), default=None)
        return [(nearest, nearest.center if nearest else center)]

    def _seed(self, frame: int, number: int) -> int:
        return int(np.random.SeedSequence(self.options.seed, spawn_key=(frame, number)).generate_state(1)[0])


def _same_sphere(hologram: Hologram, fits: list[Fit]) -> Fit | None:
    here = np.multiply(hologram.center, hologram.optics.pixel_size)

    def distance(fit: Fit) -> float:
        return math.dist(here, (fit.best["x"], fit.best["y"]))

    return min(
        (fit for fit in fits if distance(fit) < WARM_REACH and not fit.misfit), key=distance, default=None
    )
