"""The part of a frame in which a window's neighbours are fitted, which its Hologram keeps until then."""

from dataclasses import dataclass, replace

import numpy as np

from bayeslens.images.correction import Frame
from bayeslens.images.finding.spheres import Contents, Sighting
from bayeslens.images.finding.windows import usual_size, window
from bayeslens.model.optics import Optics

_PIXELS = ("image", "mask", "saturated")  # of a Frame


@dataclass(frozen=True, kw_only=True, eq=False)
class Surroundings:
    """Only a `part` of the frame is kept, so that a list of Holograms does not hold all their frames.

    Attributes:
        box: The rows and columns of that part, in a frame of `shape`.
        own: The window's sphere, among the frame's `contents`.
    """

    part: Frame
    box: tuple[slice, slice]
    shape: tuple[int, ...]
    contents: Contents
    own: Sighting

    @classmethod
    def of(
        cls,
        frame: Frame,
        contents: Contents,
        own: Sighting | None,
        neighbors: tuple[tuple[float, float], ...],
    ) -> "Surroundings | None":
        """None unless the window has a sphere of its own, and another is among its `neighbors`."""
        others = [sphere for sphere in contents.spheres if sphere.center in neighbors]
        if not (own and others):
            return None
        shape, widest = frame.image.shape, widest_size(frame.optics)
        boxes = [window(each.center, max(each.size, widest), shape) for each in (own, *others)]
        rows, columns = (
            slice(min(span.start for span in spans), max(span.stop for span in spans))
            for spans in zip(*boxes, strict=True)
        )
        part = replace(frame, **{name: getattr(frame, name)[rows, columns].copy() for name in _PIXELS})
        return cls(part=part, box=(rows, columns), shape=shape, contents=contents, own=own)

    def frame(self) -> Frame:
        """With every pixel in its place again, and blank beyond the part that was kept."""
        pixels = {name: np.zeros(self.shape, getattr(self.part, name).dtype) for name in _PIXELS}
        for name, whole in pixels.items():
            whole[self.box] = getattr(self.part, name)
        return replace(self.part, image=pixels["image"], mask=pixels["mask"], saturated=pixels["saturated"])


def widest_size(optics: Optics) -> int:
    """The side, in pixels, beyond which a neighbour's window is not widened to reach another sphere's."""
    return 2 * usual_size(optics)
