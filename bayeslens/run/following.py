"""What a worker does with some of a fast run's frames. It reads and writes no file.

Each sphere is followed from its last fit, under a keyframe that serves it. A frame is searched for spheres
only if one is lost, or if its contrast's power shows a new one. A sphere that cannot be followed gets the
full search. It then becomes a keyframe if its posterior is normal, and goes to the chains if not.
"""

import dataclasses
import itertools
import math
import time
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

import numpy as np

from bayeslens.errors import InputError
from bayeslens.hierarchy.following import Estimate, Keyframe, View, proposals
from bayeslens.images.correction import Flat
from bayeslens.images.hologram import WHOLE_FRAME, Hologram
from bayeslens.model.scene import Scenes
from bayeslens.outcomes import Fit
from bayeslens.run.frames import Outcome, sampled
from bayeslens.run.modelling import Modelling
from bayeslens.run.normality import as_normal
from bayeslens.run.options import Options
from bayeslens.run.surveying import Surveyed
from bayeslens.run.windows import Cutter
from bayeslens.search.centre import most_symmetric
from bayeslens.storage.folder import Row

MOST_KEYFRAMES, MOST_TRIED = 24, 2  # that are kept, and that a sphere is tried under
NEWCOMER = 0.25  # of the weakest sphere's power, by which the frame's must rise to be searched again
LONGEST_TASK = 20.0  # seconds
SAME_PLACE = 1.0  # µm, within which a window is that of a sphere that was followed


@dataclass(frozen=True, eq=False)
class Followed:
    """What came of some frames, in the terms of a stored `Block`. Only the `sampled` ones have chains."""

    frames: list[int] = field(default_factory=list)
    keyframes: list[Row] = field(default_factory=list)
    rows: list[dict[str, float]] = field(default_factory=list)
    sampled: dict[int, Outcome] = field(default_factory=dict)
    skipped: list[tuple[int, str, str]] = field(default_factory=list)
    comparisons: list[dict[str, list[float]]] = field(default_factory=list)

    @classmethod
    def of_failed(cls, frames: Collection[int], why: str) -> "Followed":
        return cls(frames=list(frames), skipped=[(frame, "failed", why) for frame in frames])

    def take_rows(self, later: "Followed") -> None:
        for name in ("keyframes", "rows", "skipped", "comparisons"):
            getattr(self, name).extend(getattr(later, name))


@dataclass(frozen=True, eq=False)
class _Key:
    """A keyframe, its `number` in the block, and the `row` and the `widening` that others take after."""

    keyframe: Keyframe
    number: int
    row: Row
    widening: np.ndarray

    @property
    def saturated(self) -> bool:
        return "saturated" in self.row.warnings


@dataclass(eq=False)
class _Sphere:
    """One in view: what is known of it, its last fit, and the `key` of that unless it needed chains."""

    known: Surveyed
    estimate: Estimate
    fit: Fit
    key: _Key | None = None

    @property
    def centre(self) -> np.ndarray:
        return np.asarray(self.estimate.scene.centres[0])


class Follower:
    """All that one frame hands on to the next. `independent` beads hand on only their keyframes."""

    def __init__(self, modelling: Modelling, options: Options, *, independent: bool) -> None:
        self._modelling, self._options, self._independent = modelling, options, independent
        self._keys: list[_Key] = []  # the last used is last
        self._spheres: list[_Sphere] = []
        self._flat: Flat | None = None
        self._keys_made, self._spare_power = 0, 0.0

    def take(self, now: "_Current") -> None:
        if self._independent:
            followed = self._alone_in_crop(now)
            complete = bool(followed)
        else:
            followed = self._follow_all(now) if self._flat and self._spheres else []
            expected = now.known if now.is_surveyed else self._spheres
            complete = 0 < len(followed) == len(expected) and not self._has_gained(now, followed)
        if now.compared or not complete:
            followed += self._find_others(now, followed)
        self._spheres = [] if self._independent else followed
        now.found.rows.extend(_row(now.frame, each) for each in followed if each.key)

    def forget(self) -> None:
        """Drop the keyframes, which are large, once there are no more frames to hand them on to."""
        self._keys, self._spheres = [], []

    def _follow_all(self, now: "_Current") -> list[_Sphere]:
        """Neighbours are fitted in turn, each less the others, and then once more."""
        assert self._flat
        image, valid, saturated = self._flat(now.pixels)
        now.view = view = View(image, valid)
        scenes = {sphere: sphere.estimate.moved_in(view) for sphere in self._spheres}
        near = {sphere: [other for other in scenes if _overlap(sphere, other)] for sphere in scenes}
        followed = []
        for is_last in (False, True):
            for sphere in (each for each in scenes if each.key and (is_last or near[each])):
                own = (key for key in self._keys if key.row.particle == sphere.known.particle)
                starts = [(key, scenes[sphere]) for key in _serving(own, scenes[sphere], saturated)]
                if found := self._first_that_fits(starts, view, [scenes[other] for other in near[sphere]]):
                    scenes[sphere] = found[1].scene
                    if is_last:
                        followed.append(_Sphere(sphere.known, found[1], sphere.fit, found[0]))
        return followed

    def _first_that_fits(
        self, starts: Iterable[tuple[_Key, Scenes]], view: View, neighbours: list[Scenes]
    ) -> tuple[_Key, Estimate] | None:
        for key, start in itertools.islice(starts, MOST_TRIED):
            if estimate := key.keyframe.follow(view, start, neighbours):
                self._keys = [*(other for other in self._keys if other is not key), key]
                return key, estimate
        return None

    def _has_gained(self, now: "_Current", spheres: list[_Sphere]) -> bool:
        """Whether the frame has more power, beyond the spheres' own, than when it was last searched."""
        spare, weakest = _powers(now.view, spheres)
        return spare > self._spare_power + NEWCOMER * weakest

    def _find_others(self, now: "_Current", followed: list[_Sphere]) -> list[_Sphere]:
        windows = now.cutter.windows(now.pixels, now.source)
        outcome, others = Outcome([] if followed else windows.skipped), list[_Sphere]()
        lost = [each for each in self._spheres if not any(each.known is one.known for one in followed)]
        for number, hologram in windows.holograms.items():
            centre = np.multiply(hologram.center, hologram.optics.pixel_sides)
            sphere = next((each for each in followed if math.dist(each.centre, centre) < SAME_PLACE), None)
            with outcome.noting_failure(hologram):
                if not sphere:
                    known, earlier = self._whose(centre, now, lost, followed + others)
                    if self._independent and not hologram.neighbors:
                        view = View.masked(hologram.image, hologram.mask, hologram.origin)
                        sphere = self._proposed(view, known, bool(hologram.saturated))
                    sphere = sphere or self._searched(hologram, known, earlier, number, now, outcome)
                    others += [sphere] if sphere else []
                if sphere and sphere.key and now.compared and not number:
                    self._compare(sphere, hologram, now)
        now.found.skipped.extend((now.frame, *each) for each in outcome.skipped)
        if outcome.rows:
            now.found.sampled[now.frame] = outcome
        if not self._independent and windows.holograms and any(each.key for each in followed + others):
            self._flat = now.cutter.flat(now.pixels, windows.holograms.values())
            self._spare_power, _ = _powers(View(*self._flat(now.pixels)[:2]), followed + others)
        return others

    def _whose(
        self, centre: np.ndarray, now: "_Current", lost: list[_Sphere], present: list[_Sphere]
    ) -> tuple[Surveyed, Fit | None]:
        """What is known of the sphere at `centre`, and its last fit if it is one of the `lost`."""
        last = min(lost, key=lambda each: math.dist(each.centre, centre), default=None)
        if last:
            lost.remove(last)
        taken = {each.known.particle for each in present} - {None}
        spare = [each for each in now.known if each.particle not in taken]
        known = min(spare, key=lambda each: math.dist((each.x, each.y), centre), default=None)
        if last and not now.is_surveyed and last.known.particle not in taken:
            known = last.known
        known = known or Surveyed(centre[0], centre[1], None, self._modelling)
        return (
            known,
            last.fit if last and last.known.particle == known.particle and not last.fit.misfit else None,
        )

    def _alone_in_crop(self, now: "_Current") -> list[_Sphere]:
        """A crop is one window, whose check would show a second sphere. So none is sought."""
        if max(now.pixels.shape) > WHOLE_FRAME or now.cutter.center or now.cutter.size:
            return []
        try:
            frame = now.cutter.corrected(now.pixels)
        except InputError:  # which the search then reports
            return []
        view = View.masked(frame.image, frame.mask)
        x, y = most_symmetric(view.contrast, np.zeros(2)) * frame.optics.pixel_sides
        sphere = self._proposed(view, Surveyed(x, y, None, self._modelling), bool(frame.saturated.any()))
        return [sphere] if sphere else []

    def _proposed(self, view: View, known: Surveyed, saturated: bool) -> _Sphere | None:
        """A new bead, from the keyframes whose rings are most like its own."""
        alike = [key for key in self._keys if key.saturated == saturated]
        proposed = proposals([key.keyframe for key in alike], view, np.array([known.x, known.y]))
        found = self._first_that_fits(((alike[place], start) for place, start in proposed), view, [])
        return _Sphere(known, found[1], found[0].row.fit, found[0]) if found else None

    def _searched(
        self,
        hologram: Hologram,
        known: Surveyed,
        earlier: Fit | None,
        window: int,
        now: "_Current",
        outcome: Outcome,
    ) -> _Sphere | None:
        if not (searched := outcome.searched(known.modelling, hologram, earlier)):
            return None
        fit, key = searched.found.fit, None
        if normal := as_normal(searched, self._options):
            row = dataclasses.replace(normal.row, particle=known.particle)
            key = _Key(Keyframe(fit), self._keys_made, row, normal.widening)
            self._keys, self._keys_made = [*self._keys[1 - MOST_KEYFRAMES :], key], self._keys_made + 1
            now.found.keyframes.append(key.row)
        else:
            outcome.add(sampled(searched, self._options, now.frame, window), known.particle, window)
        return _Sphere(known, Estimate.of(fit), searched.verdict, key)

    def _compare(self, sphere: _Sphere, hologram: Hologram, now: "_Current") -> None:
        """Hold its row against the full search and the chains."""
        if searched := Outcome().searched(sphere.known.modelling, hologram, None):
            chains, row = sampled(searched, self._options, now.frame, 0)._run.sampled_chains, _row(0, sphere)
            now.found.comparisons.append(
                {
                    name: [(row[name] - each.mean()) / each.std(), row[f"{name}_sd_noise"] / each.std()]
                    for name, each in chains.items()
                    if name in row
                }
            )


@dataclass(kw_only=True, eq=False)
class _Current:
    """The frame in hand. The `known` spheres are the last that were surveyed, perhaps in this frame."""

    frame: int
    pixels: np.ndarray
    source: str
    known: list[Surveyed]
    is_surveyed: bool
    compared: bool
    cutter: Cutter
    found: Followed
    view: View = field(init=False)


@dataclass(frozen=True, eq=False)
class FollowTask:
    """A task: some frames in order, the spheres `known` in and before them, and which are `compared`.

    If they are slow it does only the first few, so that chains are stored, and progress shown, as they come.
    """

    follower: Follower
    pixels: dict[int, np.ndarray]
    sources: dict[int, str]
    known: dict[int, list[Surveyed]]
    compared: Collection[int]
    ends_block: bool

    def __call__(self, cutter: Cutter) -> tuple[Follower, Followed]:
        found, deadline = Followed(), time.monotonic() + LONGEST_TASK
        for frame, pixels in self.pixels.items():
            if found.frames and time.monotonic() > deadline:
                return self.follower, found
            found.frames.append(frame)
            latest = max((each for each in self.known if each <= frame), default=-1)
            now = _Current(
                frame=frame,
                pixels=pixels,
                source=self.sources[frame],
                known=self.known.get(latest, []),
                is_surveyed=latest == frame,
                compared=frame in self.compared,
                cutter=cutter,
                found=found,
            )
            self.follower.take(now)
        if self.ends_block:
            self.follower.forget()
        return self.follower, found


def _row(frame: int, sphere: _Sphere) -> dict[str, float]:
    assert sphere.key
    names, covariance = sphere.key.keyframe.problem.priors.names, sphere.estimate.covariance
    sds = np.sqrt(np.diag(covariance))
    row = {"image": frame, "keyframe": sphere.key.number, **sphere.estimate.scene.named(names)}
    if {"radius", "index"} <= set(names):
        places = names.index("radius"), names.index("index")
        row["correlation"] = covariance[places] / sds[list(places)].prod()
    widened = zip(names, (sphere.key.widening * sds).tolist(), strict=True)
    return row | {f"{name}_sd_noise": sd for name, sd in widened}


def _serving(keys: Iterable[_Key], scene: Scenes, saturated: bool) -> list[_Key]:
    """Those that reach the `scene`. Any that is saturated as the frame is comes first, then the nearest."""
    near = {key: distance for key in keys if (distance := key.keyframe.distance(scene)) < 1}
    return sorted(near, key=lambda key: (key.saturated != saturated, near[key]))


def _overlap(sphere: _Sphere, other: _Sphere) -> bool:
    """Whether the `other`'s window meets the `sphere`'s."""
    reach = sum(np.array(each.estimate.model.image.shape[::-1]) for each in (sphere, other)) / 2
    apart = np.abs(sphere.centre - other.centre) / sphere.estimate.scene.optics.pixel_sides
    return other is not sphere and bool((apart < reach).all())


def _powers(view: View, spheres: list[_Sphere]) -> tuple[float, float]:
    """The frame's power less that of its spheres, and that of the weakest of those."""
    models = [each.estimate.model for each in spheres]
    seen = [view.cut(np.array(model.origin), model.image.shape).valid * (model.image - 1) for model in models]
    powers = [float(np.vdot(each, each)) for each in seen]
    return float(np.vdot(view.contrast, view.contrast)) - sum(powers), min(powers)
