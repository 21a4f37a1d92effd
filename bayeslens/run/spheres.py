"""One sphere for each particle of a movie, learned from frames spread through its track.

The windows are linked before any is fitted, by x and y alone. A sphere is stored with the windows that it
rests on, so a later call that links otherwise, or has more frames, learns again only what that touches.
"""

import dataclasses
import functools
import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from tqdm import tqdm

from bayeslens.errors import described
from bayeslens.hierarchy.cut import one_sphere
from bayeslens.hierarchy.learning import look
from bayeslens.images.hologram import Hologram
from bayeslens.outcomes import DISAGREES, Learned
from bayeslens.priors.specs import from_spec
from bayeslens.report.calibration import joint_doubts, objection
from bayeslens.report.rows import POOLED
from bayeslens.run import beads, surveying
from bayeslens.run.modelling import Modelling
from bayeslens.run.opening import MovieRun
from bayeslens.run.searching import search_held
from bayeslens.run.windows import Cutter, Windows
from bayeslens.run.workers import LOST, Chain, Pool, run_chains
from bayeslens.runtime.progress import progress_bar
from bayeslens.storage.particles import Particles, Places, Sphere, Window
from bayeslens.tracking.change import shows_change
from bayeslens.tracking.linking import link_in_time
from bayeslens.tracking.timing import timing

FOR_SPHERE = 12  # frames from which it is learned; more would share the errors of these
_MANY = 1 / 4  # of those, which are more than strays if the joint fit has to leave them out
_AGREES = 3.0  # sd, within which a sphere stands when it is learned again; and its sd's ratio to the new

# A stored sphere with its number, or else why there is none.
Known = tuple[int, Sphere] | str


@dataclass(frozen=True, kw_only=True)
class Spheres:
    """The stages that give each particle a sphere. Each is stored as it ends, and is then not done again.

    Attributes:
        names: The free parameters that a particle keeps.
    """

    run: MovieRun
    pool: Pool
    names: list[str]
    progress: bool

    @property
    def store(self) -> Particles:
        return Particles(self.run.folder)

    @property
    def may_change(self) -> bool:
        return self.run.request.same_sphere is None

    @functools.cached_property
    def places(self) -> Places:
        """Of the windows in every frame or, in a fast run, in enough frames to link them."""
        store, footage = self.store, self.run.request.footage
        places = store.places()
        if self.run.request.fast:
            with self._bar("finding", len(footage.frames), "frame") as bar:
                surveyed = surveying.survey(self.pool, footage, places, bar.update)
            if surveyed != places:
                store.write_places(surveyed)
            return surveyed
        self.see(unseen := [frame for frame in footage.frames if frame not in places])
        if new := {frame: _places(store.windows(frame)) for frame in unseen if store.has_windows(frame)}:
            store.write_places(places := places | new)
        return places

    def linked(self) -> list[list[Window]]:
        """Each particle's windows, in order of time."""
        import pandas as pd

        manifest, frames = self.run.manifest, self.run.request.footage.frames
        places, times = self.places, timing(manifest.clock, manifest.fps, frames.stop).times
        seen = [(frame, *each) for frame in frames for each in places.get(frame, ())]
        rows = pd.DataFrame(seen, columns=["frame", "number", "x", "y"]).astype({"frame": int})
        if self.run.request.fast:
            # From one surveyed frame to the next is one step, since the spheres stay much where they are.
            rows["frame"] = np.searchsorted(surveyed := sorted(places), rows["frame"])
            times, frames = times[surveyed], range(len(surveyed))
        particles = link_in_time(
            rows.assign(z=0.0, radius=1.0, radius_sd=0.0, doubtful=False),
            times,
            frames,
            search_range=manifest.search_range,
            memory=manifest.memory,
        )
        own = defaultdict(list)
        for (frame, number, *_), particle in zip(seen, particles.tolist(), strict=True):
            own[particle].append((frame, number))
        return list(own.values())

    def see(self, frames: Sequence[int]) -> None:
        """Store the windows of those of these frames that can be read."""

        def take(frame: int, windows: Windows) -> None:
            if not any(code in ("unreadable", "failed") for code, _ in windows.skipped):
                self.store.write_windows(frame, windows.holograms)
            bar.update()

        waiting = [frame for frame in sorted(set(frames)) if not self.store.has_windows(frame)]
        with self._bar("finding", len(waiting), "frame") as bar:
            beads.see(self.pool, self.run.request.footage.movie, waiting, take)

    def holograms(self, windows: Sequence[Window]) -> list[Hologram]:
        self.see([frame for frame, _ in windows])
        return [self.store.window(each) for each in windows]

    def learned(self, particles: list[list[Window]], modelling: Modelling) -> list[Known]:
        """What is known of each particle's sphere."""
        store, bases = self.store, [basis_of(each) for each in particles]
        stored, numbers = store.spheres(), itertools.count(store.next_number())
        by_basis = {tuple(sphere.basis): (number, sphere) for number, sphere in stored.items()}
        known: list[Known] = [by_basis.get(tuple(basis), LOST) for basis in bases]
        waiting = {place: next(numbers) for place, each in enumerate(known) if isinstance(each, str)}
        # One frame shares nothing, and is sampled whole.
        fitted = {place for place in waiting if len(bases[place]) > 1 and self.names}
        self.see([frame for place in fitted for frame, _ in bases[place]])
        earlier = _earlier(stored, particles)

        def chain(place: int) -> Chain:
            found: Sphere | str | None = Sphere({}, {})
            if place in fitted and not all(store.has_windows(frame) for frame, _ in bases[place]):
                found = "A frame of its track could not be read again."
            elif place in fitted:
                frames, holograms = [frame for frame, _ in bases[place]], map(store.window, bases[place])
                found = yield functools.partial(
                    _one_sphere, modelling, frames, [*holograms], self.names, self.may_change
                )
            if isinstance(found, Sphere):
                number = waiting[place]
                if place in earlier and _agrees(stored[earlier[place]], found, self.names):
                    number, found = earlier[place], stored[earlier[place]]
                store.write_sphere(number, found := dataclasses.replace(found, basis=bases[place]))
                known[place] = number, found
            elif found:
                known[place] = found
            bar.update()

        with self._bar("spheres", len(waiting), "particle") as bar:
            run_chains(self.pool, map(chain, waiting))
        store.forget_windows()
        return known

    def _bar(self, description: str, total: int, unit: str) -> tqdm:
        shown = self.progress and total > 0
        return progress_bar(desc=description, total=total, unit=unit, shown=shown, leave=False)


def basis_of(particle: Sequence[Window]) -> list[Window]:
    """The windows from which its sphere is learned."""
    return beads.spread(particle, FOR_SPHERE)


def changes(learned: Learned, frames: Sequence[int], objections: Sequence[object]) -> bool:
    """Whether the members of a joint fit, from these `frames`, show a change.

    They do if they cannot be fitted together, or if they drift in time. If there are `objections` to many of
    the frames that were tried, the model is too poor to show either.
    """
    alone = [member.alone for member in learned.members]
    if len(alone) < 2 or np.mean([bool(each) for each in objections]) >= _MANY:
        return False
    left_out = np.mean([not member.together for member in learned.members])
    if np.median([member.loss for member in learned.members]) > DISAGREES or left_out >= _MANY:
        return True
    heights = np.array([each["z"][0] if "z" in each else 0.0 for each in alone])
    return any(
        shows_change(np.array(frames, float), heights, *np.transpose([each[name] for each in alone]))
        for name in POOLED
        if all(name in each for each in alone)
    )


def _places(holograms: dict[int, Hologram]) -> list[tuple[int, float, float]]:
    centres = {
        number: np.multiply(each.center, each.optics.pixel_sides) for number, each in holograms.items()
    }
    return [(number, float(x), float(y)) for number, (x, y) in centres.items()]


def _earlier(stored: dict[int, Sphere], particles: list[list[Window]]) -> dict[int, int]:
    """By a particle's place, the latest sphere that was learned from its windows alone."""
    owner = {window: place for place, windows in enumerate(particles) for window in windows}
    owners = {number: {owner.get(each, -1) for each in sphere.basis} for number, sphere in stored.items()}
    return {min(places): number for number, places in owners.items() if len(places) == 1}


def _agrees(earlier: Sphere, later: Sphere, names: list[str]) -> bool:
    """Whether the rows that were fitted with an earlier sphere may stand."""
    if not (earlier.specs and later.specs):
        return not (earlier.specs or later.specs) and earlier.changes == later.changes
    pairs = [(from_spec(name, earlier.specs[name]), from_spec(name, later.specs[name])) for name in names]
    return earlier.doubts.keys() == later.doubts.keys() and all(
        abs(old.mean() - new.mean()) < _AGREES * old.std() < _AGREES**2 * new.std() for old, new in pairs
    )


def _one_sphere(
    modelling: Modelling,
    frames: list[int],
    holograms: list[Hologram],
    names: list[str],
    may_change: bool,
    _: Cutter,
) -> Sphere | str:
    """Or why the fit failed. If no frame shows a sphere, it has no priors, and the frames say so."""
    try:
        problems = [modelling.pose(hologram) for hologram in holograms]
        searches = (search_held(problem, None, {}) for problem in problems)
        looks = [look(each.found, each.verdict) for each in searches]
        used = beads.usable(looks, lenient=True)
        if not used:
            return Sphere({}, {})
        learned = one_sphere([problems[place] for place in used], list(used.values()), names)
        objections = [objection(each.fit) for each in looks]
        if may_change and changes(learned, [frames[place] for place in used], objections):
            return Sphere({}, {}, changes=True)
        return Sphere(
            learned.predictive,
            joint_doubts(learned, [objections[place] for place in used]),
            asymmetries=learned.asymmetries,
        )
    except Exception as error:  # its frames are then reported as failed, and it is tried again with them
        return f"The fit of its frames together failed: {described(error)}."
