"""Which axes of an array make an image, and which count the images."""

import math
from collections.abc import Sequence

import numpy as np

from bayeslens.errors import InputError
from bayeslens.images.formats.stack import check_shape, grid

MOST_COLOURS = 4
IMAGE = ("row", "column", "colour")
_SYNONYMS = {
    synonym: name
    for name, synonyms in {
        "row": "y row rows height",
        "column": "x column columns col cols width",
        "colour": "s sample samples rgb color colors colour colours band illumination",
        "channel": "c ch channel channels",
        "time": "t time times frame frames",
        "position": "p m v position positions",
    }.items()
    for synonym in synonyms.split()
}


class Axes:
    """The axes of an array, among whose `names` are "row", "column" and perhaps "colour"."""

    def __init__(self, names: Sequence[str], shape: Sequence[int], name: str) -> None:
        sizes = dict(zip(names, shape, strict=True))
        if not {"row", "column"} <= sizes.keys() or 0 in shape:
            raise InputError(f"{name} has shape {tuple(shape)}; an image is (rows, columns).")
        check_shape((sizes["row"], sizes["column"]), name)
        outer = {axis: size for axis, size in sizes.items() if axis not in IMAGE}
        self._names, self.length = names, math.prod(outer.values())
        self.places = grid(outer, self.length)

    def key(self, index: int) -> tuple[slice | int, ...]:
        """What takes one image out of the array."""
        return tuple(slice(None) if axis in IMAGE else int(self.places[axis][index]) for axis in self._names)

    def arranged(self, image: np.ndarray) -> np.ndarray:
        """Such an image as (rows, columns), with any colours after."""
        kept = [axis for axis in self._names if axis in IMAGE]
        return image.transpose([kept.index(axis) for axis in IMAGE if axis in kept])


def guessed_names(
    shape: Sequence[int], given: Sequence[object] | None = None, *, rows_are_x: bool = False
) -> list[str]:
    """A distinct name for each axis, from those `given`.

    Unless they say which, the image is the last two axes longer than one, and a short one after them has
    its colours. A single unnamed axis before them is time.
    """
    names = [str(name).lower() for name in given] if given else [""] * len(shape)
    synonyms = _SYNONYMS | ({"x": "row", "y": "column"} if rows_are_x else {})
    names = [synonyms.get(name, name) for name in names]
    if not {"row", "column"} <= set(names):
        names = ["" if name in IMAGE[:2] else name for name in names]
        free = [axis for axis, name in enumerate(names) if name not in {*synonyms.values(), "z"}]
        free = long if len(long := [axis for axis in free if shape[axis] > 1]) >= 2 else free
        if len(free) > 2 and shape[free[-1]] <= MOST_COLOURS:
            names[free.pop()] = "colour"
        for axis, name in zip(reversed(free), ("column", "row"), strict=False):
            names[axis] = name
        if len(free) == 3 and not names[free[0]] and "time" not in names:
            names[free[0]] = "time"
    return [name if name and name not in names[:axis] else f"axis{axis}" for axis, name in enumerate(names)]
