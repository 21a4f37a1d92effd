"""From a frame's counts to the window of each sphere in it. Every worker is sent one `Cutter`."""

import dataclasses
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayeslens.errors import InputError, described
from bayeslens.images.correction import Correction, Flat, Frame
from bayeslens.images.finding.spheres import Contents, Sighting, survey
from bayeslens.images.hologram import Hologram, cut
from bayeslens.images.movie import Movie
from bayeslens.run.modelling import Modelling
from bayeslens.run.neighbours import Neighbours
from bayeslens.runtime.threads import cores


@dataclass(frozen=True, eq=False)
class Windows:
    """What a frame holds.

    Attributes:
        holograms: By each sphere's number in the frame, from the strongest.
        skipped: A code and a message for the frame, or for each sphere in it, that has no window.
        clusters: Their (column, row).
    """

    holograms: dict[int, Hologram] = field(default_factory=dict)
    skipped: list[tuple[str, str]] = field(default_factory=list)
    clusters: list[tuple[float, float]] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True, eq=False)
class Cutter:
    """All that the frames of a movie share before any fit.

    Attributes:
        modelling: Under which neighbours are fitted and taken out of each window.
    """

    correction: Correction
    notes: tuple[str, ...]
    center: tuple[float, float] | None
    size: int | None
    modelling: Modelling

    def windows(self, pixels: np.ndarray, source: str) -> Windows:
        try:
            return self._windows(pixels, source)
        except InputError as error:
            return Windows(skipped=[("empty", str(error))])
        except Exception as error:  # one frame's fault must not end a run of days
            return Windows(skipped=[("failed", f"The search for spheres failed: {described(error)}.")])

    def corrected(self, pixels: np.ndarray) -> Frame:
        return self.correction.frame(Movie(pixels), 0)

    def places(self, pixels: np.ndarray) -> list[tuple[int, float, float]]:
        """The number of each window that it would cut, and its x and y. A frame that fails has none."""
        try:
            frame = self.corrected(pixels)
            targets = self._targets(survey(frame.image, frame.mask, frame.optics))
        except Exception:  # which is reported when the frame is fitted
            return []
        width, height = frame.optics.pixel_sides.tolist()
        return [(number, at[0] * width, at[1] * height) for number, (_, at) in enumerate(targets)]

    def flat(self, pixels: np.ndarray, holograms: Iterable[Hologram]) -> Flat:
        """This frame's correction, with the dust that its windows leave out."""
        frame = self.corrected(pixels)
        for each in holograms:
            (left, top), (rows, columns) = each.origin, each.mask.shape
            frame.mask[top : top + rows, left : left + columns] |= each.mask
        return self.correction.like(pixels, frame)

    def _windows(self, pixels: np.ndarray, source: str) -> Windows:
        frame = self.corrected(pixels)
        frame = dataclasses.replace(frame, source=source, notes=self.notes + frame.notes)
        contents = survey(frame.image, frame.mask, frame.optics)
        found = Windows(clusters=[] if self.center else [each.center for each in contents.clusters])
        if not (targets := self._targets(contents)):
            found.skipped.append(
                ("empty", "No sphere was found. If there is a faint one, give its --center.")
            )
        for number, (sphere, center) in enumerate(targets):
            try:
                found.holograms[number] = cut(frame, contents, sphere, center=center, size=self.size)
            except InputError as error:
                found.skipped.append(("unfit", f"{place(center)}: {error}"))
        neighbours = Neighbours(frame, contents, found.holograms.values(), self.modelling)
        found.holograms.update({n: neighbours.taken_from(each) for n, each in found.holograms.items()})
        return found

    def _targets(self, contents: Contents) -> list[tuple[Sighting | None, tuple[float, float]]]:
        """Each sphere to fit, and its centre. With none in sight, a centre that the user gave is tried."""
        if not (center := self.center):
            return [(sphere, sphere.center) for sphere in contents.spheres]
        nearest = min(contents.spheres, key=lambda sphere: math.dist(sphere.center, center), default=None)
        return [(nearest, nearest.center if nearest else center)]


def place(center: tuple[float, float]) -> str:
    return f"At column {center[0]:.0f}, row {center[1]:.0f}"


def perform(cutter: Cutter | None, task: Callable[[Any], Any]) -> Any:
    """The work of every pool. A task is a function of the cutter, with one result on any worker."""
    with cores(1):
        return task(cutter)
