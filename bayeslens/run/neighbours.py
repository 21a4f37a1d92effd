"""A frame's windows with each one's neighbours fitted and taken out, so that it can be sampled alone."""

import contextlib
import math
from collections.abc import Iterable
from typing import Any

from bayeslens.errors import InputError
from bayeslens.hierarchy import crowd
from bayeslens.images.correction import Frame
from bayeslens.images.finding.spheres import Contents
from bayeslens.images.finding.windows import usual_size
from bayeslens.images.hologram import Hologram, cut, restore
from bayeslens.model.scene import Scenes
from bayeslens.run.modelling import Modelling

WIDEST = 2  # times the usual window, of one in which a neighbour is fitted
# To hold a neighbour still leaves out its error. Up to this `coupling`, an sd is then under 10% short.
MOST_COUPLING = 0.4


class Neighbours:
    """The fits of a frame's spheres that reach into any of the `windows`, and of those windows' own."""

    def __init__(
        self, frame: Frame, contents: Contents, windows: Iterable[Hologram], modelling: Modelling
    ) -> None:
        self._spheres, self._modelling = contents.spheres, modelling
        self._numbers = {sphere.center: number for number, sphere in enumerate(contents.spheres)}
        self._problems = {}
        for number, size in sorted(self._sizes(windows).items()):
            with contextlib.suppress(InputError):  # as from a prior on x that is meant for another sphere
                self._problems[number] = modelling.pose(
                    cut(frame, contents, contents.spheres[number], size=size)
                )
        near = {number: self._near(problem.hologram) for number, problem in self._problems.items()}
        self._scenes = crowd.backfit(self._problems, near)

    def taken_from(self, hologram: Hologram) -> Hologram:
        """A cluster stays among its `neighbors`, as does a sphere that fits badly or is too like its own."""
        number = self._numbers.get(hologram.center, -1)
        if number not in self._problems:
            return hologram
        problem, own = self._modelling.pose(hologram), self._scenes.get(number)
        held: dict[tuple[float, float], Scenes] = {
            self._spheres[other].center: scene
            for other in self._near(hologram)
            if (scene := self._scenes.get(other))
            and (not own or crowd.coupling(problem, own, scene) < MOST_COUPLING)
        }
        if not held:
            return hologram
        image, used = hologram.image.copy(), ~hologram.mask
        image[used] = crowd.less(problem, own, list(held.values())).data[used.ravel()]
        places = ", ".join("({:.0f}, {:.0f})".format(*place) for place in held)
        note = f"Fitted the neighbours at (column, row) {places}, and took their fringes out of the window."
        left = tuple(place for place in hologram.neighbors if place not in held)
        changes: dict[str, Any] = {"image": image, "neighbors": left, "notes": (*hologram.notes, note)}
        return restore(**vars(hologram) | changes)

    def _near(self, hologram: Hologram) -> list[int]:
        return [self._numbers[place] for place in hologram.neighbors if place in self._numbers]

    def _sizes(self, windows: Iterable[Hologram]) -> dict[int, int]:
        """A neighbour is fitted out to the far side of each window that it reaches, where it is needed."""
        sizes: dict[int, int] = {}
        for hologram in (each for each in windows if self._near(each) and each.center in self._numbers):
            for number in (self._numbers[hologram.center], *self._near(hologram)):
                sphere = self._spheres[number]
                across = math.ceil(2 * math.dist(sphere.center, hologram.center)) + max(hologram.image.shape)
                sizes[number] = max(
                    sizes.get(number, sphere.size), min(across, WIDEST * usual_size(hologram.optics))
                )
        return sizes
