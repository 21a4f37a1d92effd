"""What a movie's frames share, learned first: the microscope, and each particle's sphere."""

import dataclasses
import functools
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from tqdm import tqdm

from bayeslens.errors import described
from bayeslens.hierarchy.cut import one_sphere
from bayeslens.hierarchy.learning import look
from bayeslens.images.hologram import Hologram
from bayeslens.images.movie import Movie
from bayeslens.model.optics import Optics
from bayeslens.model.parameters import PARAMETERS
from bayeslens.priors.distributions import Priors
from bayeslens.report.calibration import doubts, joint_doubts, objection
from bayeslens.run import beads
from bayeslens.run.calibrating import begin
from bayeslens.run.frames import Task
from bayeslens.run.modelling import Modelling
from bayeslens.run.opening import MovieRun
from bayeslens.run.options import Options
from bayeslens.run.searching import search_held
from bayeslens.run.windows import Cutter, Windows
from bayeslens.run.workers import LOST, Chain, Pool, run_chains
from bayeslens.runtime.progress import progress_bar
from bayeslens.storage import calibration, hdf5
from bayeslens.storage.calibration import Bead, CalibrationRecord
from bayeslens.storage.folder import MICROSCOPE, Folder, Manifest
from bayeslens.storage.particles import Link, Particles, Sphere
from bayeslens.tracking.linking import link_in_time
from bayeslens.tracking.timing import timing

FOR_MICROSCOPE = 8  # holograms from which it is learned
FOR_SPHERE = 12  # and a particle's sphere; more would share the errors of these
PLACE = ("x", "y", "z")


def learn_what_is_shared(run: MovieRun, pool: Pool, progress: bool) -> Callable[..., Task]:
    """Return what makes a frame's Task, under the priors that were learned, from its number and the rest."""
    request = run.request
    sharing = Sharing(
        pool=pool,
        movie=request.footage.movie,
        folder=run.folder,
        manifest=run.manifest,
        modelling=request.modelling,
        priors=request.priors,
        progress=progress,
    )
    return sharing.tasks(request.options, request.same_sphere)


@dataclass(frozen=True, kw_only=True)
class Sharing:
    """The stages of one run. Each is stored in the folder as it ends, and is then not done again."""

    pool: Pool
    movie: Movie
    folder: Folder
    manifest: Manifest
    modelling: Modelling
    priors: Priors  # of the whole frame
    progress: bool
    _failures: dict[int, str] = field(default_factory=dict)  # by particle

    @property
    def sphere(self) -> list[str]:
        """The free parameters that a particle keeps."""
        return [
            name for name in self.priors.names if PARAMETERS[name].owner == "sphere" and name not in PLACE
        ]

    def tasks(self, options: Options, same_sphere: bool) -> Callable[..., Task]:
        modelling, links = self._particles() if same_sphere else (self._microscope(), [])
        store, by_frame = Particles(self.folder), defaultdict(list)
        for link in links:
            by_frame[link.frame].append(link)

        def known(particle: int) -> tuple[int, Modelling | str]:
            sphere = store.sphere(particle) if self.sphere else Sphere({}, {})
            if not sphere:
                return particle, self._failures[particle]
            return particle, modelling.knowing(sphere.specs, sphere.doubts, sphere.noise)

        def task(frame: int, **rest: Any) -> Task:
            return Task(
                frame=frame,
                modelling=modelling,
                options=options,
                particles={link.number: known(link.particle) for link in by_frame[frame]}
                if same_sphere
                else None,
                **rest,
            )

        return task

    def _microscope(self) -> Modelling:
        """With the movie's own microscope, if it is unknown and enough spheres fit well to tell of it."""
        if self.priors.microscope != "unknown":
            return self.modelling
        if not (record := self._stored()):
            chosen, omissions, _ = beads.choose(self.pool, self.movie, self._frames, FOR_MICROSCOPE)
            record = dataclasses.replace(self._begin(chosen), omissions=omissions)
        fewest = max(2, len(record.beads) // 2)
        return self._knowing(self._completed(record, fewest)) if len(record.beads) > 1 else self.modelling

    def _particles(self) -> tuple[Modelling, list[Link]]:
        """Link every frame's windows, and then learn the microscope and each particle's sphere."""
        store = Particles(self.folder)
        if (links := store.links()) is None:
            self._see(store, self._frames)
            store.write_links(links := self._link(store))
        own = defaultdict(list)
        for link in links:
            own[link.particle].append(link)
        modelling = self._one_microscope(store, links) if len(links) > 1 else self.modelling
        for number in (number for number, each in own.items() if len(each) == 1):
            store.write_sphere(number, Sphere({}, {}))  # one frame shares nothing, and is sampled whole
        waiting = {number: each for number, each in own.items() if self.sphere and not store.sphere(number)}
        chosen = {number: beads.spread(each, FOR_SPHERE) for number, each in waiting.items()}
        self._see(store, sorted({link.frame for each in chosen.values() for link in each}))

        def chain(number: int) -> Chain:
            holograms = [store.window(link) for link in chosen[number]]
            found = yield functools.partial(_one_sphere, modelling, holograms, self.sphere)
            if isinstance(found, Sphere):
                store.write_sphere(number, found)
            else:
                self._failures[number] = found or LOST
            bar.update()

        with self._bar("spheres", len(chosen), "particle") as bar:
            run_chains(self.pool, map(chain, chosen))
        store.forget_windows()
        return modelling, links

    @property
    def _frames(self) -> range:
        return range(*self.manifest.frames)

    def _bar(self, description: str, total: int, unit: str) -> tqdm:
        return progress_bar(
            desc=description, total=total, unit=unit, shown=self.progress and total > 0, leave=False
        )

    def _see(self, store: Particles, frames: Sequence[int]) -> None:
        def take(frame: int, windows: Windows) -> None:
            store.write_windows(frame, windows.holograms)
            bar.update()

        waiting = [frame for frame in frames if not store.has_windows(frame)]
        with self._bar("finding", len(waiting), "frame") as bar:
            beads.see(self.pool, self.movie, waiting, take)

    def _link(self, store: Particles) -> list[Link]:
        """By x and y alone, since nothing else is known yet."""
        import pandas as pd

        seen = [
            (frame, number, *np.multiply(hologram.center, hologram.optics.pixel_sides))
            for frame in self._frames
            for number, hologram in store.windows(frame).items()
        ]
        rows = pd.DataFrame(seen, columns=["frame", "number", "x", "y"]).astype({"frame": int})
        manifest = self.manifest
        particles = link_in_time(
            rows.assign(z=0.0, radius=1.0, radius_sd=0.0, doubtful=False),
            timing(manifest.clock, manifest.fps, self._frames.stop).times,
            self._frames,
            search_range=manifest.search_range,
            memory=manifest.memory,
        )
        return [
            Link(each[0], each[1], particle) for each, particle in zip(seen, particles.tolist(), strict=True)
        ]

    def _one_microscope(self, store: Particles, links: list[Link]) -> Modelling:
        """If one particle is most of the movie, its frames alone are used, and share its sphere too."""
        if self.modelling.calibration or not self._begin([]).shared:
            return self.modelling
        ((commonest, count),) = Counter(link.particle for link in links).most_common(1)
        alone = 2 * count > len(links)
        if not (record := self._stored()):
            among = [link for link in links if link.particle == commonest or not alone]
            chosen = beads.spread(among, FOR_SPHERE if alone else FOR_MICROSCOPE)
            self._see(store, sorted({link.frame for link in chosen}))
            record = self._begin([Bead(link.frame, store.window(link)) for link in chosen])
            record = dataclasses.replace(record, shared=self.sphere * alone + record.shared, lenient=True)
        record = self._completed(record, fewest=1)
        if alone and record.learned:
            store.write_sphere(commonest, Sphere(record.learned.predictive, {}, record.learned.noise))
        return self._knowing(record)

    def _begin(self, chosen: list[Bead]) -> CalibrationRecord:
        return begin(self.modelling, self.priors, Optics(**self.manifest.optics), chosen)

    def _stored(self) -> CalibrationRecord | None:
        """None if it has no file, or a damaged one: either way it is still to be learned."""
        path = self.folder.path / MICROSCOPE
        return calibration.read(path) if hdf5.kind_of(path) else None

    def _completed(self, record: CalibrationRecord, fewest: int) -> CalibrationRecord:
        save = functools.partial(calibration.write, self.folder.path / MICROSCOPE)
        return beads.complete(record, self.modelling, self.pool, save, fewest=fewest, progress=self.progress)

    def _knowing(self, record: CalibrationRecord) -> Modelling:
        return self.modelling.knowing(record.microscope, doubts(record)) if record.learned else self.modelling


def _one_sphere(modelling: Modelling, holograms: list[Hologram], names: list[str], _: Cutter) -> Sphere | str:
    """Or why the fit failed. If no frame shows a sphere, it has no priors, and the frames say so."""
    try:
        problems = [modelling.pose(hologram) for hologram in holograms]
        searches = (search_held(problem, None, {}) for problem in problems)
        used = beads.usable([look(each.found, each.verdict) for each in searches], lenient=True)
        if not used:
            return Sphere({}, {})
        learned = one_sphere([problems[place] for place in used], list(used.values()), names)
        objections = [objection(each.fit) for each in used.values()]
        return Sphere(learned.predictive, joint_doubts(learned, objections), learned.noise)
    except Exception as error:  # its frames are then reported as failed, and it is tried again with them
        return f"The fit of its frames together failed: {described(error)}."
