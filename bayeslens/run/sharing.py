"""What a movie's frames share, learned first: the microscope, and each particle's sphere."""

import dataclasses
import functools
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from bayeslens.model.optics import Optics
from bayeslens.model.parameters import PARAMETERS
from bayeslens.report.calibration import doubts
from bayeslens.run import beads
from bayeslens.run.calibrating import begin
from bayeslens.run.frames import Task
from bayeslens.run.modelling import Modelling
from bayeslens.run.opening import MovieRun
from bayeslens.run.options import Options
from bayeslens.run.spheres import Known, Spheres, basis_of, changes
from bayeslens.run.surveying import Surveyed
from bayeslens.run.workers import Pool
from bayeslens.storage import calibration, hdf5
from bayeslens.storage.calibration import Bead, CalibrationRecord
from bayeslens.storage.folder import MICROSCOPE, Row
from bayeslens.storage.particles import Places, Sphere, Window

FOR_MICROSCOPE = 8  # holograms from which it is learned
PLACE = ("x", "y", "z")


@dataclass(frozen=True, kw_only=True)
class Shared:
    """What the frames are to be fitted under.

    Attributes:
        modelling: With the microscope, if one was learned.
        spheres: By frame and window, what is known of its sphere. None if no two frames share a sphere.
        decided: The user has asked for one sphere a particle, so even a particle of one frame has a number.
        places: Where those windows are.
    """

    modelling: Modelling
    options: Options
    spheres: dict[int, dict[int, Known]] | None = None
    decided: bool = False
    places: Places = field(default_factory=dict)

    def task(self, frame: int, **rest: Any) -> Task:
        particles = None
        if self.spheres is not None:
            particles = {window: self._under(each) for window, each in self.spheres.get(frame, {}).items()}
        return Task(frame=frame, modelling=self.modelling, options=self.options, particles=particles, **rest)

    def surveyed(self, frame: int) -> list[Surveyed]:
        """The spheres of a frame that was surveyed."""
        known = (self.spheres or {}).get(frame, {})
        return [Surveyed(x, y, *self._under(known[window])) for window, x, y in self.places[frame]]

    def holds_for(self, frame: int, row: Row) -> bool:
        """Whether a stored row was fitted with the sphere that its window has now."""
        if self.spheres is None:
            return True
        known = None if row.window is None else self.spheres.get(frame, {}).get(row.window)
        return isinstance(known, tuple) and row.particle == self._number(*known)

    def _number(self, number: int, sphere: Sphere) -> int | None:
        return number if sphere.specs or self.decided else None

    def _under(self, known: Known) -> tuple[int | None, Modelling | str]:
        if isinstance(known, str):
            return None, known
        sphere = known[1]
        modelling = self.modelling.knowing(sphere.specs, sphere.doubts)
        return self._number(*known), dataclasses.replace(modelling, asymmetries=sphere.asymmetries)


def learn_what_is_shared(run: MovieRun, pool: Pool, progress: bool) -> Shared:
    """Each stage is stored in the folder as it ends, and is then not done again."""
    request, microscope = run.request, _Microscope(run, pool, progress)
    names = [
        name for name in request.priors.names if PARAMETERS[name].owner == "sphere" and name not in PLACE
    ]
    if not (request.same_sphere or (request.same_sphere is None and names)):
        return Shared(modelling=microscope.of_any_spheres(), options=request.options)

    spheres = Spheres(run=run, pool=pool, names=names, progress=progress)
    particles = spheres.linked()
    modelling = microscope.of_particles(spheres, particles)
    by_frame: dict[int, dict[int, Known]] = defaultdict(dict)
    for windows, known in zip(particles, spheres.learned(particles, modelling), strict=True):
        for frame, window in windows:
            by_frame[frame][window] = known
    return Shared(
        modelling=modelling,
        options=request.options,
        spheres=by_frame,
        decided=not spheres.may_change,
        places=spheres.places,
    )


class _Microscope:
    """The movie's own, learned once. Each method gives the modelling that has it, if there is one."""

    def __init__(self, run: MovieRun, pool: Pool, progress: bool) -> None:
        self._run, self._pool, self._progress = run, pool, progress
        self._request, self._path = run.request, run.folder.path / MICROSCOPE

    def of_any_spheres(self) -> Modelling:
        """If it is unknown, and enough spheres fit well to tell of it."""
        if not (record := self._stored()):
            if self._request.priors.microscope != "unknown":
                return self._request.modelling
            footage = self._request.footage
            chosen, omissions, _ = beads.choose(self._pool, footage.movie, footage.frames, FOR_MICROSCOPE)
            if len(chosen) < 2:
                return self._request.modelling
            record = dataclasses.replace(self._begin(chosen), omissions=omissions)
        return self._knowing(self._completed(record))

    def of_particles(self, spheres: Spheres, particles: list[list[Window]]) -> Modelling:
        """If one particle is most of the movie, its frames alone are used, and share its sphere too."""
        windows = sorted(window for particle in particles for window in particle)
        if len(windows) < 2 or self._request.modelling.calibration or not self._begin([]).shared:
            return self._request.modelling
        longest, record, first = max(particles, key=len), self._stored(), not spheres.store.spheres()
        alone = 2 * len(longest) > len(windows) and (first or not spheres.may_change)
        if not record:
            if not alone and spheres.may_change:
                return self.of_any_spheres()
            chosen = basis_of(longest) if alone else beads.spread(windows, FOR_MICROSCOPE)
            pairs = zip(chosen, spheres.holograms(chosen), strict=True)
            record = self._begin([Bead(frame, hologram) for (frame, _), hologram in pairs])
            record = dataclasses.replace(record, shared=spheres.names * alone + record.shared, lenient=True)
        record, basis = self._completed(record), basis_of(longest)
        frames = [bead.frame for bead in record.beads]
        has_sphere = set(spheres.names) <= set(record.shared) and frames == [frame for frame, _ in basis]
        if not (first and has_sphere and record.learned):
            return self._knowing(record)

        number = spheres.store.next_number()
        objections = [bead.objection for bead in record.beads]
        if spheres.may_change and changes(record.learned, [frames[at] for at in record.used], objections):
            self._path.unlink()  # since that microscope has bent to make the frames agree
            spheres.store.write_sphere(number, Sphere({}, {}, basis=basis, changes=True))
            return self.of_any_spheres()
        spheres.store.write_sphere(
            number, Sphere(record.learned.predictive, {}, basis=basis, asymmetries=record.learned.asymmetries)
        )
        return self._knowing(record)

    def _begin(self, chosen: list[Bead]) -> CalibrationRecord:
        return begin(
            self._request.modelling, self._request.priors, Optics(**self._run.manifest.optics), chosen
        )

    def _stored(self) -> CalibrationRecord | None:
        """None if it has no file, or a damaged one: either way it is still to be learned."""
        return calibration.read(self._path) if hdf5.kind_of(self._path) else None

    def _completed(self, record: CalibrationRecord) -> CalibrationRecord:
        save = functools.partial(calibration.write, self._path)
        fewest = 1 if record.lenient else max(2, len(record.beads) // 2)
        modelling = self._request.modelling
        return beads.complete(record, modelling, self._pool, save, fewest=fewest, progress=self._progress)

    def _knowing(self, record: CalibrationRecord) -> Modelling:
        modelling = self._request.modelling
        return modelling.knowing(record.microscope, doubts(record)) if record.learned else modelling
