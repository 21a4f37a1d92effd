"""A frame's windows with each one's neighbours fitted and taken out, so that it can be sampled alone.

`track` and `calibrate` do this for all of a frame's windows at once, and `sample` for its one.
"""

import contextlib
import math
from collections.abc import Iterable

import numpy as np

from bayeslens.errors import InputError
from bayeslens.hierarchy import crowd
from bayeslens.images.correction import Frame
from bayeslens.images.finding.spheres import Contents
from bayeslens.images.hologram import Hologram, changed, cut, without
from bayeslens.images.surroundings import widest_size
from bayeslens.model.scene import Scenes
from bayeslens.priors.specs import from_spec
from bayeslens.run.modelling import Modelling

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
        return without(hologram, tuple(held), image)

    def _near(self, hologram: Hologram) -> list[int]:
        return [self._numbers[place] for place in hologram.neighbors if place in self._numbers]

    def _sizes(self, windows: Iterable[Hologram]) -> dict[int, int]:
        """A neighbour is fitted out to the far side of each window that it reaches, where it is needed."""
        sizes: dict[int, int] = {}
        for hologram in (each for each in windows if self._near(each) and each.center in self._numbers):
            for number in (self._numbers[hologram.center], *self._near(hologram)):
                sphere = self._spheres[number]
                across = math.ceil(2 * math.dist(sphere.center, hologram.center)) + max(hologram.image.shape)
                sizes[number] = max(sizes.get(number, sphere.size), min(across, widest_size(hologram.optics)))
        return sizes


def without_neighbours(hologram: Hologram, modelling: Modelling) -> Hologram:
    """The window in which one sphere is sampled under `modelling`.

    The neighbours are fitted under the defaults. What the user knows of this sphere need not hold for them,
    and runs under other priors or models then have the same pixels, so that they can be compared.
    """
    if not (around := hologram._surroundings):
        return hologram
    centred = changed(hologram, center=around.own.center, _surroundings=None)
    if _means_its_own(centred, modelling):
        defaults = Modelling.of(None, "lens", "correlated", "unknown")
        centred = Neighbours(around.frame(), around.contents, [centred], defaults).taken_from(centred)
    return changed(centred, center=hologram.center)


def _means_its_own(hologram: Hologram, modelling: Modelling) -> bool:
    """Priors on x and y may choose a neighbour in place of the window's own sphere, and it must then stay."""
    places = np.array([hologram.center, *hologram.neighbors]) * hologram.optics.pixel_sides
    squares = np.zeros(len(places))
    for name, along in zip("xy", places.T, strict=True):
        if prior := modelling.priors.get(name):
            meant = prior.spec["fixed"] if "fixed" in prior.spec else from_spec(name, prior.spec).median()
            squares += (along - meant) ** 2
    return bool(squares.argmin() == 0)
